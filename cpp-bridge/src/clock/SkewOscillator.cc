// SPDX-License-Identifier: LGPL-3.0-or-later

#include "clock/SkewOscillator.h"

using namespace omnetpp;

namespace skewline {

Define_Module(SkewOscillator);

// Reads [[time, value], ...]. Without a unit, the values are plain numbers.
static rust::Vec<bridge::Point> readPoints(const cPar& parameter, const char *unit)
{
    rust::Vec<bridge::Point> points;
    for (const cValue& item : asArray(parameter.getValue()).getArray()) {
        const cValueArray& pair = asArray(item);
        if (pair.size() != 2)
            throw cRuntimeError("Each point of '%s' must be a pair, [time, value]", parameter.getName());
        points.push_back({pair.get(0).doubleValueInUnit("s"),
                          unit != nullptr ? pair.get(1).doubleValueInUnit(unit) : pair.get(1).doubleValue()});
    }
    return points;
}

void SkewOscillator::initialize(int stage)
{
    if (stage == inet::INITSTAGE_LOCAL) {
        nominalTickLength = par("nominalTickLength");
        // A quiet clock draws no number, so that it leaves other modules' random streams as they were.
        const bool noisy = par("jitter").doubleValue() != 0 || par("wander").doubleValue() != 0;
        const intval_t given = par("seed");
        seed = given < 0 && noisy ? getRNG(0)->intRand() : given;
        core = callRust(this, [&] { return bridge::new_oscillator(readSpec(), timeExponent()); });
        emit(registerSignal("driftRateChanged"), par("driftRate").doubleValue());
        WATCH(nominalTickLength);
        WATCH(seed);
    }
    OscillatorBase::initialize(stage);
}

bridge::OscillatorSpec SkewOscillator::readSpec() const
{
    bridge::OscillatorSpec spec{};
    spec.tick = nominalTickLength.raw();
    spec.drift_ppm = par("driftRate");
    spec.temperature = readPoints(par("temperature"), nullptr);
    spec.ppm_per_kelvin = par("driftPerKelvin");
    spec.ppm_per_year = par("agingPerYear");
    spec.wander_ppm = par("wander");
    spec.wander_time = par("wanderTime");
    spec.jitter = par("jitter");
    spec.error = readPoints(par("error"), "s");
    spec.error_file = par("errorFile").stringValue();
    spec.repeat = par("repeat");
    spec.seed = seed;
    return spec;
}

int64_t SkewOscillator::computeTicksForInterval(simtime_t interval) const
{
    // INET's clocks ask about the origin more often than about anything else.
    if (interval.isZero())
        return 0;
    return callRust(this, [&] { return (*core)->ticks_in(interval.raw()); });
}

simtime_t SkewOscillator::computeIntervalForTicks(int64_t ticks) const
{
    return SimTime::fromRaw(callRust(this, [&] { return (*core)->interval_for(ticks); }));
}

void SkewOscillator::processCommand(const cXMLElement& command)
{
    throw cRuntimeError("<%s> cannot change %s, a SkewOscillator, whose whole course is known in advance. Give that "
                        "course as its error or temperature points, or set its typename to \"ConstantDriftOscillator\" "
                        "and give it a nominalTickLength",
                        command.getTagName(), getFullPath().c_str());
}

void SkewOscillator::scheduleTickTimer()
{
    rescheduleAt(computeIntervalForTicks(static_cast<int64_t>(numTicks) + 1), tickTimer);
}

} // namespace skewline
