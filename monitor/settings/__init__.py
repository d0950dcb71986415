"""Typed settings: the one place where defaults live."""

from monitor.settings.alarms import AlarmSettings
from monitor.settings.analysis import AnalysisSettings
from monitor.settings.cases import CaseSettings
from monitor.settings.dashboard import DashboardSettings
from monitor.settings.lsl import LslSettings
from monitor.settings.mqtt import MqttSettings
from monitor.settings.section import Section
from monitor.settings.service import ServiceSettings


class Settings(Section, frozen=True):
    """All of config.toml."""

    analysis: AnalysisSettings = AnalysisSettings()
    alarms: AlarmSettings = AlarmSettings()
    dashboard: DashboardSettings = DashboardSettings()
    lsl: LslSettings = LslSettings()
    mqtt: MqttSettings = MqttSettings()
    cases: CaseSettings = CaseSettings()
    service: ServiceSettings = ServiceSettings()
