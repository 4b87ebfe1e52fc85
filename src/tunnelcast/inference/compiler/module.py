"""A log density and its gradient as an object file with the two C functions that nutpie calls."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count
from typing import Any

from llvmlite import binding

from tunnelcast.inference.compiler import FAULT, NOT_FINITE, Advance
from tunnelcast.inference.compiler.assembly import Module
from tunnelcast.inference.compiler.expressions import INTEGER, REAL, constant, equal, where
from tunnelcast.inference.compiler.kernels import KernelWriter
from tunnelcast.inference.compiler.layout import BYTES, Layout
from tunnelcast.inference.compiler.operations import emit
from tunnelcast.inference.compiler.processor import Processor
from tunnelcast.inference.compiler.program import Memory, Store
from tunnelcast.inference.compiler.scalars import kind_of
from tunnelcast.inference.compiler.schedule import Kernel, Loop, Step, fused, needed
from tunnelcast.inference.compiler.tensors import Tensor, Writer

ARGUMENTS = ("size", "position", "gradient", "value", "table")
DIFFERENTIATED, WRITTEN, ASSEMBLED = 0.35, 0.5, 0.6  # rough shares of the time
LLVM_OVER_ASSEMBLY = 4
CACHE_LINE = 64  # bytes
AT_ONCE = 100  # stores of the opening in one function: LLVM is slow on long ones
KEEP = f"""
define i64 @keep(i64 %size, i64 %kept, ptr %position, ptr %draw, ptr %table) {{
  %bytes = mul i64 %size, {BYTES}
  call void @llvm.memcpy.p0.p0.i64(ptr %draw, ptr %position, i64 %bytes, i1 false)
  ret i64 0
}}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare ptr @malloc(i64)
declare void @free(ptr)
"""


def object_code(
    position: Any,
    inputs: Sequence[Any],
    value: Any,
    gradient: Any,
    processor: Processor,
    advance: Advance = lambda share: None,
) -> bytes:
    """`density(size, position, gradient, value, table)` returns 0, NOT_FINITE or FAULT.

    `table` holds each input's address and then its shape. `keep` copies a position into the trace.
    """
    advance(DIFFERENTIATED)
    writer, arguments = Writer(), {name: Memory(INTEGER, is_settled=True) for name in ARGUMENTS}
    results = _write(writer, arguments, position, inputs, [value, gradient])
    advance(WRITTEN)
    started = time.monotonic()
    steps = fused(needed(writer.body, results), writer.usual)
    layout = Layout(steps, results, writer.usual, processor.lanes)
    text = _assembled(writer, layout, steps, arguments, status=results[-1])
    expected, started = LLVM_OVER_ASSEMBLY * (time.monotonic() - started) + 0.01, time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        code = pool.submit(_machine_code, text, processor)
        while not wait([code], timeout=0.1).done:
            advance(ASSEMBLED + (0.99 - ASSEMBLED) * min((time.monotonic() - started) / expected, 1))
    return code.result()


def _machine_code(text: str, processor: Processor) -> bytes:
    machine, parsed = processor.machine(), binding.parse_assembly(text)
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.run(parsed, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(parsed))


def _write(
    writer: Writer, arguments: dict[str, Memory], position: Any, inputs: Sequence[Any], outputs: Sequence[Any]
) -> list[Memory]:
    """The arrays that the program is run for. The last is the status."""
    size, here, slope, height, address = (arguments[name].at() for name in ARGUMENTS)
    table = Tensor.outside(address, INTEGER, [size])
    entries = (table.at([constant(number, INTEGER)]) for number in count())
    given = {position: Tensor.outside(here, REAL, [size])}
    for variable in inputs:
        given[variable] = Tensor.outside(
            next(entries), kind_of(variable), [next(entries) for _ in range(variable.ndim)]
        )
    value, gradient = emit(writer, given, outputs)
    targets = Tensor.outside(height, REAL, []), Tensor.outside(slope, REAL, [size])
    for target, result in zip(targets, (value, gradient), strict=True):
        writer.assign(target, result)
    total = writer.copy(value, REAL)
    writer.assign(total.view([size], []), gradient, "add")
    status = where(writer.fault.at(), FAULT, where(equal(total.element - total.element, 0), 0, NOT_FINITE))
    return [each.element.detail for each in (*targets, writer.copy(Tensor((), status), INTEGER))]


def _assembled(
    writer: Writer, layout: Layout, steps: Sequence[Step], arguments: dict[str, Memory], status: Memory
) -> str:
    module, size = Module(), Memory(INTEGER)

    def slot(memory: Memory) -> str:
        return f"ptr %slot{layout.slot(memory)}"

    def opening(stores: Sequence[Store]) -> list[str]:
        parts = [stores[begin : begin + AT_ONCE] for begin in range(0, len(stores), AT_ONCE)]
        return _calls(module, layout, [Kernel(Loop((), is_serial=True), part) for part in parts])

    lines = [
        *(f"store i64 %{name}, {slot(memory)}" for name, memory in arguments.items()),
        f"store i64 0, {slot(writer.fault)}",
        *opening([*writer.opening, *layout.opening, Store((), size.at(), layout.size + 2 * CACHE_LINE)]),
        f"%fault = load i64, {slot(writer.fault)}",
        "%is_sound = icmp eq i64 %fault, 0",
        "br i1 %is_sound, label %allocate, label %refuse",
        "allocate:",
        f"%bytes = load i64, {slot(size)}",
        "%block = call ptr @malloc(i64 %bytes)",
        "%has_room = icmp ne ptr %block, null",
        "br i1 %has_room, label %run, label %refuse",
        "run:",
        "%start = ptrtoint ptr %block to i64",
        f"%beyond = add i64 %start, {CACHE_LINE - 1}",
        f"%aligned = and i64 %beyond, {-CACHE_LINE}",
        f"store i64 %aligned, {slot(layout.block)}",
        *_calls(module, layout, steps),
        "call void @free(ptr %block)",
        f"%status = load i64, {slot(status)}",
        "ret i64 %status",
        "refuse:",
        f"ret i64 {FAULT}",
    ]
    frame = [f"%frame = alloca i64, i64 {len(layout.slots)}"]
    frame += [f"%slot{number} = getelementptr i64, ptr %frame, i64 {number}" for number in layout.slots.values()]
    heading = f"define i64 @density({', '.join(f'i64 %{name}' for name in ARGUMENTS)}) nounwind {{"
    return "\n".join([str(module), KEEP, heading, *frame, *lines, "}"])


def _calls(module: Module, layout: Layout, steps: Sequence[Step]) -> list[str]:
    """The lines that run the steps. Their kernels join the module."""
    lines = []
    for step in steps:
        if isinstance(step, Kernel):
            name = f"kernel{len(module.functions)}"
            module.functions.append(KernelWriter(module, layout, step).function(name))
            lines.append(f"call void @{name}(ptr %frame)")
            continue
        loop, times = layout.slot(step.time), Memory(INTEGER)
        lines += _calls(module, layout, [Kernel(Loop((), is_serial=True), [Store((), times.at(), step.count)])])
        lines += [
            f"%times{loop} = load i64, ptr %slot{layout.slot(times)}",
            f"br label %enter{loop}",
            f"enter{loop}:",
            f"br label %test{loop}",
            f"test{loop}:",
            f"%time{loop} = phi i64 [0, %enter{loop}], [%next{loop}, %turn{loop}]",
            f"%more{loop} = icmp slt i64 %time{loop}, %times{loop}",
            f"br i1 %more{loop}, label %step{loop}, label %out{loop}",
            f"step{loop}:",
            f"store i64 %time{loop}, ptr %slot{loop}",
            *_calls(module, layout, step.body),
            f"br label %turn{loop}",
            f"turn{loop}:",
            f"%next{loop} = add i64 %time{loop}, 1",
            f"br label %test{loop}",
            f"out{loop}:",
        ]
    return lines
