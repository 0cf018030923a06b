"""The standard SCPI errors."""

STANDARD = {
    -102: "Syntax error",
    -103: "Invalid separator",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -161: "Invalid block data",
    -200: "Execution error",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -310: "System error",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
}


class Refusal(Exception):
    """The instrument does not carry out a command, and queues this error in its place."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.text = "; ".join(part for part in (STANDARD.get(code, ""), detail) if part)
        super().__init__(self.text)

    @property
    def event_bit(self) -> int:
        """The bit of the standard event register that this class of error sets."""
        return {1: 32, 2: 16, 3: 8, 4: 4}.get(-self.code // 100, 16)
