"""The markers by family, in the order in which they are shown, each with a few words on what it is."""


def _warping(prefix: str) -> dict[str, str]:
    return {
        f"{prefix}_d_w_ms": "change in time",
        f"{prefix}_d_w_nl_ms": "its non-linear part",
        f"{prefix}_d_a_pct": "change in amplitude",
        f"{prefix}_d_a_nl_pct": "its non-linear part",
    }


FAMILIES = {
    "The second span against the first": _warping("compare")
    | {"compare_rr_ms": "change in mean RR", "compare_delta_alpha": "ΔTpe/ΔRR"},
    "QT and the T wave's outline": {
        "qt_ms": "QRS onset to T end",
        "qtc_ms": "Bazett",
        "qtc_fridericia_ms": "Fridericia",
        "tpe_ms": "T peak to T end",
        "t_ra": "area before the T peak over that after it",
        "t_rt": "time before the T peak over that after it",
    },
    "The T loop": {
        "tcrt": "total cosine from R to T",
        "t_pt_deg": "T vector's angle to the first component",
        "tmd_deg": "morphology dispersion",
        "twr": "residuum: the non-dipolar share",
        "t_u": "uniformity",
        "t_c": "complexity",
        "roundness": "λ2/λ1",
        "non_planarity": "λ3/λ1",
    },
    "Short-term morphology variability": _warping("stv"),
    "QT variability": {
        "qt_sd_ms": "SD",
        "qt_rmssd_ms": "RMS of successive differences",
        "qt_lf_ms2": "power at 0.04–0.15 Hz",
        "qt_hf_ms2": "power at 0.15–0.4 Hz",
        "qtvi": "variability index",
    },
    "Memory and dispersion": {
        "qt_t90_s": "time for 90 % of QT's adaptation",
        "tpe_t90_s": "time for 90 % of Tpe's adaptation",
        "qt_slope": "ΔQT/ΔRR, once adapted",
        "delta_alpha": "ΔTpe/ΔRR, once adapted: restitution dispersion",
        "v_index_ms": "SD of repolarization times",
    },
    "Morphology restitution, the fast RR bin against the slow": _warping("restitution")
    | {"restitution_rr_ms": "RR between the bins", "tmr": "d_w/ΔRR"},
    "T-wave alternans": {
        "alternans_uv": "even minus odd beats, RMS in the largest lead; noise included",
        "alternans_noise_uv": "what noise alone would read in that lead",
        "alternans_spectral_uv": "spectral",
        "alternans_k": "spectral score",
        "alternans_mma_uv": "modified moving average",
        "alternans_laplacian_uv": "Laplacian",
        "alternans_pca_uv": "multilead, principal components; 0 if not detected",
        "alternans_pica_uv": "multilead, periodic components; 0 if not detected",
        "alternans_detected_pct": "windows in which periodic components detect it",
        "iaa_uv": "index of average alternans",
    }
    | {f"iaa_{bpm}_uv": f"at {bpm - 10} to {bpm} beats a minute" for bpm in range(70, 111, 10)},
}

_UNITS = {"ms": "ms", "ms2": "ms²", "s": "s", "uv": "µV", "deg": "°", "pct": "%"}
# As on the dashboard, whose words.js has the same names.
_NAMES = {
    "qt": "QT",
    "qtc": "QTc",
    "qtc_fridericia": "QTc Fridericia",
    "qtvi": "QTVI",
    "v_index": "V-index",
    "tcrt": "TCRT",
    "tmd": "TMD",
    "twr": "TWR",
    "t_pt": "T_PT",
    "t_u": "T_u",
    "t_c": "T_c",
    "t_ra": "T_RA",
    "t_rt": "T_RT",
}


def label(key: str) -> str:
    """A live marker's name, with the unit that its key ends in: `qtc_ms` is "QTc, ms"."""
    stem, _, suffix = key.rpartition("_")
    name, unit = (stem, f", {_UNITS[suffix]}") if stem and suffix in _UNITS else (key, "")
    return _NAMES.get(name, name.replace("_", " ").capitalize()) + unit


def meaning(key: str) -> str:
    """Empty for a marker of a later release."""
    return next((family[key] for family in FAMILIES.values() if key in family), "")
