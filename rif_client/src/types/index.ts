import { diseaseMapping } from "./diseaseMapping";
import { riskAnalysis } from "./riskAnalysis";
import { riskSurface } from "./riskSurface";
import { spaceTime } from "./spaceTime";
import { spatialFilter } from "./spatialFilter";
import type { StudyType } from "./studyType";

export const studyTypes = (): StudyType[] => [diseaseMapping, riskAnalysis, spaceTime, spatialFilter, riskSurface];

export const studyType = (name: string): StudyType => studyTypes().find((each) => each.type === name) ?? diseaseMapping;
