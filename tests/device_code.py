"""What the GPU compilers recorded about each kernel in a module. `python device_code.py MODULE` prints it."""

import re
import struct
import sys
from collections import namedtuple
from pathlib import Path

# For NVIDIA, `spilled` is the whole stack frame in bytes; for AMD, the registers that were spilled.
Kernel = namedtuple("Kernel", "name architecture registers spilled")


def cubins(module):
    for header in re.finditer(b"\x50\xed\x55\xba\x01\x00", module):
        header_size, size = struct.unpack_from("<HQ", module, header.end())
        at = header.start() + header_size
        while at < header.start() + header_size + size:
            kind, skip, length, architecture = struct.unpack_from("<H2xIQ12xI", module, at)
            if kind == 2:
                yield f"sm_{architecture}", module[at + skip : at + skip + length]
            at += skip + length


def sections(elf):
    table, size, count, names = struct.unpack_from("<40xQ10xHHH", elf)
    spans = [struct.unpack_from("<I20xQQ", elf, table + k * size) for k in range(count)]
    return {text_at(elf, spans[names][1] + name): elf[start : start + length] for name, start, length in spans}


def text_at(data, start):
    return data[start : data.index(0, start)].decode()


def cuda_kernels(module):
    for architecture, elf in cubins(module):
        parts = sections(elf)
        records = re.findall(b"\x04(.)\x08\x00(.{4})(.{4})", parts.get(".nv.info", b""), re.S)
        values = {(kind, symbol): int.from_bytes(value, "little") for kind, symbol, value in records}
        for (kind, symbol), registers in values.items():
            if kind == b"\x2f":
                (name,) = struct.unpack_from("<I", parts[".symtab"], 24 * int.from_bytes(symbol, "little"))
                yield Kernel(text_at(parts[".strtab"], name), architecture, registers, values[b"\x11", symbol])


def hip_kernels(module):
    def number(packed):
        return packed[0] if len(packed) == 1 else int.from_bytes(packed[1:], "big")

    (architecture,) = set(re.findall(rb"amdhsa--(gfx\w+)", module))
    pattern = rb"\.symbol.*?(_Z\w+)\.kd.*?\.vgpr_count(.{1,3}?)\xb1\.vgpr_spill_count(.{1,3}?)\xaf"
    for name, registers, spilled in re.findall(pattern, module, re.S):
        yield Kernel(name.decode(), architecture.decode(), number(registers), number(spilled))


def kernels_in(path):
    module = Path(path).read_bytes()
    return list(hip_kernels(module) if b"amdhsa--" in module else cuda_kernels(module))


if __name__ == "__main__":
    for kernel in kernels_in(sys.argv[1]):
        print(kernel.architecture, kernel.registers, kernel.spilled, kernel.name)
