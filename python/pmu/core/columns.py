"""The columns of a report file, for its writers and for the readers that must know one."""

COLUMNS = "time,elapsed_s,channel,magnitude,angle_deg,frequency_hz,rocof_hz_per_s,valid,status"
HARMONIC_COLUMNS = "harmonic,thd_percent"

#: Optional field of `Reports` -> its column, which follows the fixed ones.
EXTRA_COLUMNS = {
    "interferer_frequency": "interferer_frequency_hz",
    "interferer_magnitude": "interferer_magnitude",
    "nrmse": "nrmse",
    "phasor_uncertainty": "phasor_uncertainty",
    "frequency_uncertainty": "frequency_uncertainty_hz",
    "rocof_uncertainty": "rocof_uncertainty_hz_per_s",
}

POWER_COLUMNS = (
    "time,elapsed_s,circuit,active_power,reactive_power,power_factor,apparent_power,"
    "voltage_unbalance_percent,current_unbalance_percent,valid,status"
)
