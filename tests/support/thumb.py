"""Runs `@micropython.asm_thumb` functions from CPython: mpy-cross assembles them, and unicorn is the Cortex-M33."""

import ast
import io
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import numpy as np
import unicorn
from unicorn import arm_const as arm

_CODE, _STACK_TOP, _DATA, _RETURN = 0x1000, 0x20001000, 0x20002000, 0x800
_GUARD_BYTES = 64
_ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
_CALLEE_SAVED = [getattr(arm, f"UC_ARM_REG_R{n}") for n in range(4, 12)]
_CALLEE_SAVED += [getattr(arm, f"UC_ARM_REG_S{n}") for n in range(16, 32)]


def _number(stream):
    value = 0
    while True:
        byte = stream.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _skip_constant(stream):
    kind = stream.read(1)[0]
    if kind == 10:  # a tuple
        for _ in range(_number(stream)):
            _skip_constant(stream)
    elif kind >= 5:  # strings and bytes end in a zero; numbers do not
        stream.read(_number(stream) + (kind <= 6))


def _machine_code(stream):
    header = _number(stream)
    body = stream.read(header >> 3)
    if header & 3:
        assert header & 3 == 3, "only bytecode and assembler are expected"
        for _ in range(3):
            _number(stream)
        yield body
    for _ in range(_number(stream) if header & 4 else 0):
        yield from _machine_code(stream)


def assemble(source):
    """The machine code of a file's assembler functions, by name."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        command = [sys.executable, "-m", "mpy_cross", "-march=armv7emsp", "-o", output, source]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert output.exists(), done.stdout + done.stderr
        stream = io.BytesIO(output.read_bytes())
    assert stream.read(4)[:2] == b"M\x06"
    names, constants = _number(stream), _number(stream)
    for _ in range(names):
        length = _number(stream)
        stream.read(0 if length & 1 else length // 2 + 1)
    for _ in range(constants):
        _skip_constant(stream)
    functions = [node for node in ast.parse(Path(source).read_text()).body if isinstance(node, ast.FunctionDef)]
    assembled = [node.name for node in functions if any("asm_thumb" in ast.unparse(d) for d in node.decorator_list)]
    return dict(zip(assembled, _machine_code(stream), strict=True))


def _bytes_of(value):
    """The memory that `value` lies in, and its own part of that."""
    owner = value
    while isinstance(owner, np.ndarray) and owner.base is not None:
        owner = owner.base
    assert memoryview(value).c_contiguous, "MicroPython would pass the object's header in place of its data"
    whole, own = np.frombuffer(owner, np.uint8), np.frombuffer(value, np.uint8)
    return whole, own.ctypes.data - whole.ctypes.data, own.size


class Cortex:
    """Import assembler modules with `sys.modules["micropython"]` set to this one's `micropython`.

    A call fails if it touches memory outside the arrays passed so far, or spoils a register that it must keep.
    `instructions` counts what has run.
    """

    def __init__(self):
        self.instructions = 0
        self.micropython = types.SimpleNamespace(asm_thumb=self._load, const=lambda value: value)
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M33)
        cpu.mem_map(0, 0x10000)
        cpu.mem_map(0x20000000, 0x1000000)
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._count)
        cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._check_access)
        self._files = {}
        self._next_code = _CODE
        self._buffers = {}  # by host address: the bytes and their emulated address
        self._next_data = _DATA
        self._allowed = bytearray(0x1000000)
        self._allowed[: _STACK_TOP & 0xFFFFFF] = b"\1" * (_STACK_TOP & 0xFFFFFF)

    def forget_arrays(self):
        """Later calls may touch only the arrays that are passed from now on."""
        self._allowed[_DATA & 0xFFFFFF : self._next_data & 0xFFFFFF] = bytes(self._next_data - _DATA)
        self._buffers, self._next_data = {}, _DATA

    def _count(self, *_):
        self.instructions += 1

    def _check_access(self, cpu, access, address, size, *_):
        at = address - 0x20000000
        if at < 0 or not (self._allowed[at] and self._allowed[at + size - 1]):
            self._strays.append(("write" if access == unicorn.UC_MEM_WRITE else "read", hex(address)))

    def _load(self, function):
        source = function.__code__.co_filename
        if source not in self._files:
            self._files[source] = assemble(source)
        code, entry = self._files[source][function.__name__], self._next_code
        self._cpu.mem_write(entry, code)
        self._next_code += len(code) + -len(code) % 4
        if function.__name__ == "address":  # called for every word of a job, so spare it the copying of memory
            return self._address

        def call(*arguments):
            return self._call(entry, arguments)

        call.header = np.array([0, function.__code__.co_argcount, entry], np.uint32)  # as in mp_obj_fun_asm_t
        return call

    def _address(self, value):
        if isinstance(value, (int, float, np.number)):
            return int(value) & 0xFFFFFFFF
        whole, offset, size = _bytes_of(getattr(value, "header", value))
        if whole.ctypes.data not in self._buffers:
            self._buffers[whole.ctypes.data] = whole, self._next_data
            self._next_data += whole.size + -whole.size % 16 + _GUARD_BYTES
        address = self._buffers[whole.ctypes.data][1] + offset
        self._allowed[address - 0x20000000 : address - 0x20000000 + size] = b"\1" * size
        return address

    def _call(self, entry, arguments):
        cpu = self._cpu
        for register, value in zip(_ARGUMENTS, arguments, strict=False):
            cpu.reg_write(register, self._address(value))
        for whole, address in self._buffers.values():
            cpu.mem_write(address, whole.tobytes())
        for register in _CALLEE_SAVED:
            cpu.reg_write(register, register)
        cpu.reg_write(arm.UC_ARM_REG_SP, _STACK_TOP)
        cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        self._strays = []
        cpu.emu_start(entry | 1, _RETURN, count=20_000_000)
        assert cpu.reg_read(arm.UC_ARM_REG_PC) == _RETURN, "the function did not return"
        assert not self._strays, f"outside its arrays: {self._strays[:3]}"
        assert all(cpu.reg_read(register) == register for register in _CALLEE_SAVED), "a kept register changed"
        for whole, address in self._buffers.values():
            after = np.frombuffer(cpu.mem_read(address, whole.size), np.uint8)
            if not np.array_equal(after, whole):
                whole[:] = after
        return cpu.reg_read(arm.UC_ARM_REG_R0)
