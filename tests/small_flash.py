"""Runs on the simulated board: littlefs on a small flash as the working folder, as on a real one."""

import os

import vfs


class Flash:
    """`spend` is told the microseconds of each operation. Together they make row 17's 80 ms for 4 kB."""

    def __init__(self, blocks, spend):
        self.data, self.spend = bytearray(b"\xff" * 4096 * blocks), spend

    def readblocks(self, block, data, offset=0):
        data[:] = memoryview(self.data)[4096 * block + offset :][: len(data)]

    def writeblocks(self, block, data, offset=0):
        self.spend(10_000 * len(data) / 4096)
        self.data[4096 * block + offset : 4096 * block + offset + len(data)] = data

    def ioctl(self, operation, block):
        if operation == 6:
            self.spend(70_000)
        return {4: len(self.data) // 4096, 5: 4096}.get(operation, 0)


def mount(blocks, spend=lambda us: None):
    flash = Flash(blocks, lambda us: None)
    vfs.VfsLfs2.mkfs(flash)
    vfs.mount(vfs.VfsLfs2(flash), "/flash")
    os.chdir("/flash")
    flash.spend = spend
