"""The spellings of volts, amperes and seconds, and their size in mV, pA and s."""

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3}
PICOAMPERES = {"A": 1e12, "mA": 1e9, "uA": 1e6, "nA": 1e3, "pA": 1.0, "fA": 1e-3}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}

_PREFIXES = {"": "", "m": "milli", "u": "micro", "n": "nano", "p": "pico", "f": "femto"}
_WORDS = {"V": ("volt",), "A": ("amp", "ampere"), "s": ("sec", "second")}


def _spellings() -> dict[str, str]:
    # Case is ignored: nobody records megavolts, but many write MV and PA.
    table = {"min": "min", "minutes": "min"}
    for unit in (*MILLIVOLTS, *PICOAMPERES, "s", "ms", "us"):
        prefix = unit[:-1]
        table[unit.lower()] = unit
        for word in _WORDS[unit[-1]]:
            table |= {start + word + end: unit for start in (prefix, _PREFIXES[prefix]) for end in ("", "s")}
    return table


_SPELLINGS = _spellings()


def standard_unit(text: str) -> str:
    """The symbol for a unit of voltage, current or time, however it is spelt. Other text comes back trimmed."""
    text = text.strip(" \t\0")
    return _SPELLINGS.get(text.casefold().replace("μ", "u").replace(" ", ""), text)


def is_known_unit(text: str) -> bool:
    return standard_unit(text) in _SPELLINGS.values()
