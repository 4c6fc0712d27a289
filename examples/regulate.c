// A fast talker sends through a slow regulator for a second, with and without the cascade.

#include <skewline.h>

#include <stdio.h>
#include <stdlib.h>

static const int64_t femtoseconds_per_millisecond = 1000000000000;

static void check(SkewlineResult result)
{
    if (result != SKEWLINE_RESULT_OK) {
        fprintf(stderr, "%s\n", skewline_last_error());
        exit(EXIT_FAILURE);
    }
}

static double microseconds(SkewlineTrueTime time)
{
    return (double)time.since_zero.seconds * 1e6 + (double)time.since_zero.femtoseconds / 1e9;
}

static void regulate(const char *label, SkewlineSetting setting)
{
    SkewlineClock *talker = NULL;
    SkewlineClock *bridge = NULL;
    SkewlineRegulator *regulator = NULL;
    check(skewline_clock_new("drift = '100ppm'", 0, &talker));
    check(skewline_clock_new("drift = '-100ppm'", 0, &bridge));
    check(skewline_regulator_new(&setting, 1, NULL, &regulator));

    double wait = 0;
    for (int64_t frame = 0; frame <= 1000; frame++) {
        const SkewlineLocalTime due = {{0, frame * femtoseconds_per_millisecond}};
        SkewlineTrueTime sent;
        SkewlineTrueTime released;
        SkewlineLocalTime arrival;
        SkewlineDecision decision;
        check(skewline_clock_when(talker, due, &sent));
        check(skewline_clock_read(bridge, sent, &arrival));
        check(skewline_regulator_admit(regulator, 0, arrival, 8000, &decision));
        check(skewline_clock_when(bridge, decision.eligible_at, &released));
        wait = microseconds(released) > microseconds(sent) ? microseconds(released) - microseconds(sent) : 0;
    }
    printf("%s, %.0f bit/s: the last frame waits %.3f us\n", label, setting.rate_bps, wait);

    skewline_regulator_free(regulator);
    skewline_clock_free(bridge);
    skewline_clock_free(talker);
}

int main(void)
{
    const SkewlineSetting contract = {.rate_bps = 8e6, .burst_bits = 8000};
    const SkewlineSetting steps = {.rate_bps = 1, .burst_bits = 1};
    const SkewlinePromise promise = {.tolerance_ppm = 100, .jitter_s = 2e-9};
    SkewlineSetting adapted;
    check(skewline_setting_cascade(contract, promise, steps, &adapted));
    regulate("not adapted", contract);
    regulate("cascade", adapted);

    const SkewlineSetting stopped = {.rate_bps = 0, .burst_bits = 8000};
    if (skewline_setting_adam(stopped, promise, 1.05, steps, &adapted) == SKEWLINE_RESULT_INVALID_INPUT)
        printf("refused: %s\n", skewline_last_error());
    return EXIT_SUCCESS;
}
