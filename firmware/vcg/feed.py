"""What lies between the sampler and the signal chain, in a montage that needs more than Frank's."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Acquisition, Feed

    from vcg.montage import Montage
    from vcg.outbox import Outbox
    from vcg.sampler import Sampler


def make_feed(sampler: "Sampler", acquisition: "Acquisition", montage: "Montage", outbox: "Outbox") -> "Feed":
    feed: Feed = sampler
    if montage.wiring.rate > 1000:
        from vcg.double_rate import DoubleRate

        feed = DoubleRate(sampler, acquisition, sum(montage.summed) | montage.eeg_channels)
    if montage.eeg_channels and not acquisition.polled and _has_ulab():
        from vcg.band_powers import BandPowers

        feed = BandPowers(feed, montage, outbox)
    return feed


def _has_ulab() -> bool:
    try:
        import ulab  # noqa: F401
    except ImportError:
        return False
    return True
