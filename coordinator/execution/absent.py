"""What Redis 8.8, its modules and Valkey 9.1 have and aofd lacks, so that errors can name it."""

from collections.abc import Sequence
from typing import Final

from coordinator.base.errors import SYNTAX, not_supported

_COMMANDS: Final = {
    "vector sets": """VADD VCARD VDIM VEMB VGETATTR VINFO VISMEMBER VLINKS VRANDMEMBER VRANGE VREM
        VSETATTR VSIM""",
    "arrays": """ARCOUNT ARDEL ARDELRANGE ARGET ARGETRANGE ARGREP ARINFO ARINSERT ARLASTITEMS ARLEN
        ARMGET ARMSET ARNEXT AROP ARRING ARSCAN ARSEEK ARSET""",
    "modules": "BF. CF. CMS. FT. JSON. TDIGEST. TOPK. TS.",
    "cluster mode": "CLUSTERSCAN TRIMSLOTS",
    "idempotent producers": "XCFGSET XIDMPRECORD",
    "this command": """COMMANDLOG HOTKEYS INCREX XNACK CLIENT|CAPA CLIENT|IMPORT-SOURCE
        SCRIPT|SHOW""",
}
_FEATURES: Final = {
    name.encode(): feature for feature, names in _COMMANDS.items() for name in names.split()
}
_CLIENT_FILTERS: Final = """CAPA DB FLAGS IDLE IP LIB-NAME LIB-VER NAME NOT-ADDR NOT-CAPA NOT-DB
    NOT-FLAGS NOT-ID NOT-IP NOT-LADDR NOT-LIB-NAME NOT-LIB-VER NOT-NAME NOT-TYPE NOT-USER"""
_OPTIONS: Final = {
    "bgsave": "CANCEL",
    "client|kill": _CLIENT_FILTERS,
    "client|list": f"{_CLIENT_FILTERS} ADDR LADDR MAXAGE SKIPME USER",
    "geosearch": "BYPOLYGON",
    "geosearchstore": "BYPOLYGON",
    "shutdown": "FAILOVER SAFE",
    "zscan": "NOSCORES",
}


def why_absent(words: Sequence[bytes]) -> str:
    """A sentence about the command or subcommand with this name, if another server has it."""
    prefix, dot, _ = b"|".join(words).upper().partition(b".")
    feature = _FEATURES.get(prefix + dot)
    return f"aofd does not support {feature}." if feature else ""


def explain(name: str, argv: Sequence[bytes], error: str) -> str:
    """A command's error, or for a syntax error the option of another server that caused it."""
    if error == SYNTAX and name in _OPTIONS:
        given = {word.upper() for word in argv[1:]}
        for option in _OPTIONS[name].split():
            if option.encode() in given:
                return str(not_supported(f"{name.upper().replace('|', ' ')} {option}"))
    return error
