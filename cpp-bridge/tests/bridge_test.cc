// SPDX-License-Identifier: LGPL-3.0-or-later

// Calls the bridge as the plugin does, but without OMNeT++. `cargo test` builds and runs it.

#include <skewline.h>
#include <skewline/bridge.h>

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <string>

namespace {

using namespace skewline::bridge;

constexpr int picoseconds = -12;
constexpr int64_t millisecond = 1'000'000'000;
std::string logged;

void expect(bool holds, const std::string& what)
{
    std::cout << (holds ? "ok: " : "FAILED: ") << what << "\n";
    if (!holds)
        std::exit(EXIT_FAILURE);
}

template <typename Call>
void expectError(Call call, const std::string& words)
{
    std::string message;
    try {
        call();
    }
    catch (const rust::Error& error) {
        message = error.what();
    }
    expect(message.find(words) != std::string::npos, "an error says '" + words + "': " + message);
}

rust::Box<Oscillator> drifting(double ppm)
{
    OscillatorSpec spec{};
    spec.tick = 1;
    spec.drift_ppm = ppm;
    spec.wander_time = spec.repeat = NAN;
    return new_oscillator(spec, picoseconds);
}

void checkDriftingRegulator()
{
    const auto talker = drifting(100);
    const auto bridge = drifting(-100);
    expect(talker->ticks_in(1000 * millisecond) == 1000 * millisecond + millisecond / 10, "100 ppm for 1 s is 100 us");

    auto regulators = new_regulators(picoseconds);
    const size_t meter = regulators->add({"meter", 8e6, 8000, -1});
    expect(logged.find("8000000bps") != std::string::npos, "the log reaches C++");
    int64_t wait = 0;
    for (int64_t frame = 0; frame <= 1000; frame++) {
        const int64_t now = talker->interval_for(frame * millisecond);
        wait = bridge->interval_for(regulators->admit(meter, {}, bridge->ticks_in(now), 8000).eligible_at) - now;
    }
    expect(std::abs(static_cast<double>(wait) - 1e12 * (1 / 0.9999 - 1 / 1.0001)) < 2, "the wait grows by the drift");

    expectError([&] { regulators->add({"meter", 0, 8000, -1}); }, "committedInformationRate");
    expectError([&] { regulators->tokens(meter + 1, 0); }, "panicked");
}

} // namespace

int main()
{
    skewline_set_log_callback([](SkewlineLogLevel, const char *message) { logged += message; });
    try {
        checkDriftingRegulator();
    }
    catch (const std::exception& error) {
        expect(false, error.what());
    }
}
