"""The processor that code is compiled for."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm

LANES = {"avx512dq": 8, "avx2": 4}  # by the feature that gives it


@dataclass(frozen=True)
class Processor:
    """LLVM's name for it, and its features, and the reals in one of its vectors. The default suits any processor."""

    name: str = ""
    features: str = ""
    lanes: int = 2

    def machine(self) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(self.name, self.features, opt=1, jit=True)


@cache
def this_processor() -> Processor:
    with suppress(RuntimeError):  # Some systems do not say.
        features = llvm.get_host_cpu_features()
        lanes = next((lanes for feature, lanes in LANES.items() if features.get(feature)), Processor.lanes)
        return Processor(llvm.get_host_cpu_name(), features.flatten(), lanes)
    return Processor()
