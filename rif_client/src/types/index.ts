import { diseaseMapping } from "./diseaseMapping";
import { riskAnalysis } from "./riskAnalysis";
import type { StudyType } from "./studyType";

export const studyTypes = (): StudyType[] => [diseaseMapping, riskAnalysis];

export const studyType = (name: string): StudyType => studyTypes().find((each) => each.type === name) ?? diseaseMapping;
