import inet.common.scenario.ScenarioManager;
import inet.networks.tsn.TsnLinearNetwork;
import skewline.ClockAuditor;

// Plain INET nodes unless the ini file says otherwise, and a script that can set their clocks.
network ScriptedLine extends TsnLinearNetwork
{
    parameters:
        bool hasClockAuditor = default(false);
    submodules:
        scenarioManager: ScenarioManager;
        clockAuditor: ClockAuditor if hasClockAuditor;
}
