"""Where the collectors' released names are now. `deprecation.MovedNames` explains the four parts.

Paths leave out the leading `cogenledger_collectors.`.
"""

from cogenledger_collectors.deprecation import MovedNames


def _left(old: str, new: str, names: str) -> dict[str, str]:
    """Names that went from one module to another, and are still spelt the same."""
    return {f"{old}:{name}": f"{new}:{name}" for name in names.split()}


MODULES = {
    "modbus.alarm": "interruptible_sleep",
    "modbus.channel": "channel",
}

NAMES = {
    **_left("config", "compat", "Source"),
    **_left(
        "config", "modbus.settings", "Address Device MAX_REGISTERS Markers ModbusPoint Order Part RegisterType Table"
    ),
    **_left("config", "mqtt.settings", "JsonPath MqttPoint Tls exact_topic"),
    **_left("endpoints", "compat", "DEFAULT_PORTS parse_url scheme_of"),
    **_left("endpoints", "modbus.settings", "SERIAL"),
    "modbus.alarm:Alarm": "interruptible_sleep:InterruptibleSleep",
    **_left("modbus.poller", "compat", "Poller"),
    **_left("modbus.poller", "modbus.schedule", "FIRST_BACK_OFF_S LONGEST_BACK_OFF_S"),
    **_left("modbus.poller", "poll_times", "ON_TIME_S"),
    **_left("mqtt.subscriber", "mqtt.session", "LONGEST_BACK_OFF_S"),
    **_left("plan", "compat", "Plan"),
    **_left("plan", "modbus.plan", "DevicePlan GatewayPlan RegisterPoint"),
    **_left("plan", "mqtt.plan", "BrokerPlan TopicPoint"),
    **_left("probe", "findings", "Alternative"),
}

MEMBERS = {
    "interruptible_sleep:InterruptibleSleep": {"ring": "interrupt"},
    "modbus.settings:ModbusSource": {
        "check_scheme": "compat:check_scheme",
        "points": "compat:no_points",
        **dict.fromkeys(("client_id", "password", "protocol", "tls", "username"), "compat:not_set"),
    },
    "mqtt.settings:MqttSource": {
        "check_scheme": "compat:check_scheme",
        "devices": "compat:no_devices",
        "pause": "compat:not_set",
    },
    "plan:CollectorPlan": {"brokers": "compat:brokers", "gateways": "compat:gateways"},
}

MOVED = MovedNames(MODULES, NAMES, MEMBERS, parameters={}).within("cogenledger_collectors")
