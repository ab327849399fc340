"""The process that embeds R. Its arguments are the script, the function, and the files of arrays in and out."""

import sys

import numpy as np


def main(script: str, function: str, given: str, returned: str) -> None:
    from rpy2 import rinterface
    from rpy2.rinterface_lib.embedded import RRuntimeError

    rinterface.initr()
    kinds = {"b": rinterface.BoolSexpVector, "i": rinterface.IntSexpVector, "f": rinterface.FloatSexpVector}
    with np.load(given) as arrays:
        arguments = {
            name: kinds.get(array.dtype.kind, rinterface.StrSexpVector)(array.tolist())
            for name, array in arrays.items()
        }
    try:
        rinterface.baseenv["source"](script)
        result = rinterface.globalenv[function](**arguments)
    except RRuntimeError as error:
        sys.exit(" ".join(str(error).split()))
    np.savez(
        returned, allow_pickle=False, **{name: list(part) for name, part in zip(result.names, result, strict=True)}
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
