// SPDX-License-Identifier: LGPL-3.0-or-later

#include "clock/PiClockServo.h"

using namespace inet;

namespace skewline {

Define_Module(PiClockServo);

void PiClockServo::initialize(int stage)
{
    ClockServoBase::initialize(stage);
    if (stage == INITSTAGE_LOCAL) {
        core = callRust(this, [&] {
            return bridge::new_servo(par("proportionalGain"), par("integralGain"), par("maxCorrection"),
                                     par("stepThreshold"), timeExponent());
        });
        WATCH(frequencyPpm);
    }
}

// The servo estimates the frequency from the offsets, as PTP stacks do, so it ignores gPTP's rate ratio.
void PiClockServo::adjustClockForDifference(clocktime_t timeDifference, ppm /*rateDifference*/)
{
    Enter_Method("adjustClockForDifference");
    const clocktime_t oscillator = clock->getUnderlyingClock()->getClockTime();
    const auto adjustment = callRust(this, [&] { return (*core)->sample(oscillator.raw(), timeDifference.raw()); });
    frequencyPpm = adjustment.frequency_ppm;
    emit(registerSignal("offsetMeasured"), timeDifference.asSimTime());
    clock->setClockTime(clock->getClockTime() + ClockTime::fromRaw(adjustment.step), ppm(frequencyPpm), false);
}

} // namespace skewline
