"""Ticks wrap at 2^30, as on the board, and here both do so three seconds after power-up."""

import world

_PERIOD = 1 << 30


def ticks_us():
    world.spend(6)
    return (int(world.now_us) - 3_000_000) % _PERIOD


def ticks_ms():
    world.spend(6)
    return (int(world.now_us) // 1000 - 3000) % _PERIOD


def ticks_add(ticks, delta):
    return (ticks + delta) % _PERIOD


def ticks_diff(later, earlier):
    world.spend(6)
    return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


def sleep_us(us):
    world.spend(us)


def sleep_ms(ms):
    world.spend(1000 * ms)
