"""Tells the server's log when the settings give up a promise."""

import logging

from protocol.settings import Settings, risks, text

log = logging.getLogger(__name__)


class RiskWarnings:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._logged: list[str] = []

    def apply_settings(self) -> None:
        """Warn of each risk as it begins, and not again at every `CONFIG SET`."""
        current = risks.warnings(lambda name: text(self._settings, name).decode())
        for warning in current:
            if warning not in self._logged:
                log.warning("%s", warning)
        self._logged = current
