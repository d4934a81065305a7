"""The accuracy figures of docs/checks.md, on random wearers: python tests/checks/accuracy.py [sti|cap]"""

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from bench import live
from skyvcg.device.checks.procedure import check_subject
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import connect
from skyvcg.formats.montages import load_montage
from skyvcg.sim.chip import RECOMMENDED, Traits
from skyvcg.sim.heart import Heart
from skyvcg.sim.montage_subject import electrodes_of
from skyvcg.sim.subject import Disturbances
from wearers import wearing

WEARERS = {"frank": 60, "sti": 40, "cap": 10}


def measure(montage, seed):
    """The true contacts in kilohms, the true leak in megohms, the chip's errors, and the rows."""
    names = "ACEFGHIM" if montage == "frank" else electrodes_of(load_montage(montage))
    random = np.random.default_rng(seed)
    kilohms = np.exp(random.uniform(np.log(3), np.log(200), len(names)))
    megohms = np.exp(random.uniform(np.log(0.3), np.log(4)))
    wearer = Disturbances(
        contact_ohms=dict(zip(names, 1e3 * kilohms, strict=True)),
        leak_ohms=1e6 * megohms,
        offset_mv=100,
        drift_mv_per_s=dict(zip(names, random.uniform(-1, 1, len(names)), strict=True)),
        mains_hz=random.choice([50, 60]),
        mains_volts=0.1,
        mains_mv=0.1,
        motion_mv=0.3,
        muscle_uv=20,
        seed=seed,
    )
    current, pull = random.choice([-0.2, 0, 0.2]), random.choice([-0.3, 0, 0.3])
    traits = Traits(
        seed=seed, lead_off_error=current, pull_error=pull, clock_error=random.uniform(-0.02, 0.02)
    )
    wiring = replace(RECOMMENDED, avdd=5.0, split_supply=True) if seed % 2 else RECOMMENDED
    options = {"disturbances": wearer, "traits": traits, "wiring": wiring, "speed": 1000}
    heart = Heart(random.uniform(45, 180))
    with ExitStack() as stack:
        if montage == "frank":
            device = stack.enter_context(connect(stack.enter_context(live(heart, **options))))
        else:
            device = stack.enter_context(wearing(montage, traits=traits, heart=heart, **vars(wearer)))
        stack.enter_context(borrowed(device))
        leak, *contacts = check_subject(device, list(range(1, 9)))
    return [(true, row, current) for true, row in zip(kilohms, contacts, strict=True)], (megohms, leak, pull)


def report(name, results, is_good, error):
    shown = [(true, row, chip) for true, row, chip in results if row.value is not None]
    errors = [abs(error(true, row.value)) for true, row, chip in shown if not chip]
    print(
        f"{name}: {len(results)} rows, {len(shown)} with a number, "
        f"{sum(abs(row.value - true) > row.uncertainty for true, row, _ in shown)} outside the uncertainty, "
        f"{sum(row.outcome == 'pass' and not is_good(true) for true, row, _ in results)} wrong passes, "
        f"{sum(row.outcome != 'pass' and is_good(true) for true, row, _ in results)} good but not passed. "
        f"Error on a nominal chip: median {np.median(errors):.1f}, worst {max(errors):.1f}"
    )


if __name__ == "__main__":
    name = sys.argv[1] if sys.argv[1:] else "frank"
    contacts, leaks = zip(*(measure(name, seed) for seed in range(WEARERS[name])), strict=True)
    electrodes = [result for wearer in contacts for result in wearer]
    report("Contacts (kohm)", electrodes, lambda true: true < 100, lambda true, value: value - true)
    if name == "frank":
        report("Isolation (%)", leaks, lambda true: true > 1, lambda true, value: 100 * (value / true - 1))
