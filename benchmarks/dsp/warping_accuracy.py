"""How exact the warp is, and the example in the docs: `python -m benchmarks.dsp.warping_accuracy`."""

import fdasrsf
import matplotlib.pyplot as plt
import numpy as np

import dsp
from benchmarks.dsp import warping_waves as waves
from dsp.arrays import Floats

TRUE_MS = (0.1, 0.125, 0.25, 0.5, 1, 2, 5, 10, 20)
LENGTHS = (200, 250, 300)


def known_warps() -> None:
    print("Known warps of 0.1 to 20 ms: the greatest error as a share of 0.02 ms + 2 %, and in ms up to 1 ms")
    print(f"{'':16}", *(f"{name:>8}" for name in waves.SHIFTS), f"{'ms':>8}  change, amplitude scaled")
    for name, shape in waves.SHAPES.items():
        errors = np.zeros((len(waves.SHIFTS), len(LENGTHS), len(TRUE_MS)))
        scaled_ms = 0.0
        for index in np.ndindex(errors.shape):
            shift, true_ms = list(waves.SHIFTS.values())[index[0]], TRUE_MS[index[2]]
            reference, wave = waves.known_pair(shape, shift, true_ms, LENGTHS[index[1]])
            d_w = [dsp.compare(gain * reference, wave, 1000).d_w_ms for gain in (1, 0.5, 2.1)]
            errors[index], scaled_ms = abs(d_w[0] - true_ms), max(scaled_ms, np.ptp(d_w))
        shares = errors / (0.02 + 0.02 * np.array(TRUE_MS))
        small_ms = errors[..., np.less_equal(TRUE_MS, 1)].max()
        worst = (f"{share:8.2f}" for share in shares.max(axis=(1, 2)))
        print(f"{name:16}", *worst, f"{small_ms:8.4f}  {scaled_ms:.0e} ms")
        for shift, length, size in np.argwhere(shares > 1):
            print(f"  too large: {list(waves.SHIFTS)[shift]}, {TRUE_MS[size]} ms, {LENGTHS[length]} samples")


def distances(pairs: list[tuple[Floats, Floats]]) -> None:
    ratios = []
    for reference, other in pairs:
        wave, t = waves.with_points(other, len(reference)), np.linspace(0, 1, len(reference))
        at = np.arange(len(reference), dtype=float)
        peer = fdasrsf.optimum_reparam(fdasrsf.f_to_srsf(reference, t), t, fdasrsf.f_to_srsf(wave, t))
        paths = waves.full_path(reference, wave), (at, dsp.compare(reference, wave, 1000).gamma_ms)
        own = [waves.srsf_distance(reference, wave, *path) for path in paths]
        ratios.append(np.divide(own, waves.srsf_distance(reference, wave, at, peer * at[-1])))
    print(f"\nSRSF distance over that of fdasrsf's warp (its defaults), {len(pairs)} real pairs")
    for name, ratio in zip(("the whole path", "gamma_ms alone"), np.transpose(ratios), strict=True):
        print(f"{name:26} median {np.median(ratio):.3f}, greatest {ratio.max():.4f}, {sum(ratio > 1)} over 1")


def jumps(sets: list[list[Floats]]) -> None:
    """Turn one real Tpe segment into another by small steps: a jump is a step that stays large."""
    largest = []
    for segments in sets:
        for first in range(0, 18, 3):
            reference, start, end = (waves.with_points(each, 33) for each in segments[first : first + 3])
            blends = (dsp.Wave(start + share * (end - start), 90) for share in np.linspace(0, 1, 1001))
            d_w = [dsp.compare(dsp.Wave(reference, 90), blend, 1000).d_w_ms for blend in blends]
            largest.append((np.abs(np.diff(d_w)).max(), min(map(np.ptp, (reference, start, end)))))
    steps_ms, heights_uv = np.transpose(largest)
    print("\nBlends of real Tpe segments in 1,000 steps, in which a step moves d_w by more than 0.1 ms")
    for name, chosen in (("100 µV or more", heights_uv >= 100), ("under 100 µV", heights_uv < 100)):
        found = steps_ms[chosen]
        print(f"{name:16}{(found > 0.1).sum():3} of {len(found)}; the greatest step {found.max():.2f} ms")


def example() -> None:
    t_ms = np.arange(200.0)
    reference = 300 * waves.bell(t_ms, 70, 22) + 200 * waves.bell(t_ms, 130, 20)
    t_ms = np.arange(220.0)
    wave = 240 * waves.bell(t_ms, 66, 21) + 190 * waves.bell(t_ms, 146, 25)
    result = dsp.compare(reference, wave, fs=1000)
    print("\nExample:", np.round([result.d_w_ms, result.d_w_nl_ms, result.d_a_pct, result.d_a_nl_pct], 2))
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    left.plot(reference, label="reference")
    left.plot(wave, label="wave")
    left.plot(np.interp(result.gamma_ms, t_ms, wave), "--", label="wave, warped")
    left.set(xlabel="ms", ylabel="µV", title=f"d_a = {result.d_a_pct:.1f} %")
    left.legend()
    right.fill_between(result.t_ms, result.gamma_ms - result.t_ms, alpha=0.5)
    right.set(xlabel="t, ms", ylabel="γ(t) − t, ms", title=f"d_w = {result.d_w_ms:.2f} ms")
    figure.savefig("docs/img/warping-example.png", dpi=80)


def main() -> None:
    known_warps()
    whole, sets = list(waves.t_wave_pairs()), list(waves.tpe_segments())
    strangers = [(whole[i][0], whole[i + 3][0]) for i in range(0, len(whole) - 3, 9)]
    distances(whole[::3] + strangers + [(segments[0], segments[10]) for segments in sets[::2]])
    jumps(sets)
    example()


if __name__ == "__main__":
    main()
