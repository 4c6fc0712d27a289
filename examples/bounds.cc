// Prints the bounds and the regulator settings of a scenario file.

#include <skewline.h>

#include <fstream>
#include <iomanip>
#include <iostream>
#include <memory>
#include <sstream>
#include <stdexcept>

namespace {

void check(SkewlineResult result)
{
    if (result != SKEWLINE_RESULT_OK)
        throw std::runtime_error(skewline_last_error());
}

void printPath(const SkewlineAnalysis *analysis, size_t index)
{
    SkewlinePath path{};
    check(skewline_analysis_path(analysis, index, &path));
    std::cout << std::fixed << path.flow << " to " << path.listener << ": ";
    if (path.verdict == SKEWLINE_VERDICT_BOUNDED)
        std::cout << std::setprecision(3) << path.bound_s * 1e6 << " us\n";
    else
        std::cout << (path.verdict == SKEWLINE_VERDICT_UNKNOWN ? "unknown: " : "unbounded: ") << path.reason << "\n";
    for (size_t position = 0; position < path.hop_count; position++) {
        SkewlineHop hop{};
        check(skewline_analysis_hop(analysis, index, position, &hop));
        if (hop.regulated)
            std::cout << "  regulator " << position + 1 << ": " << std::setprecision(0) << hop.setting.rate_bps
                      << " bit/s, " << hop.setting.burst_bits << " bits\n";
    }
}

void printBounds(const char *file)
{
    std::ostringstream text;
    if (!(text << std::ifstream(file).rdbuf()))
        throw std::runtime_error("usage: bounds SCENARIO.toml");
    SkewlineAnalysis *handle = nullptr;
    check(skewline_analysis_new(text.str().c_str(), &handle));
    const std::unique_ptr<SkewlineAnalysis, decltype(&skewline_analysis_free)> analysis(handle, skewline_analysis_free);

    size_t count = 0;
    check(skewline_analysis_path_count(analysis.get(), &count));
    for (size_t index = 0; index < count; index++)
        printPath(analysis.get(), index);
}

} // namespace

int main(int argc, char **argv)
{
    try {
        printBounds(argc == 2 ? argv[1] : "");
    }
    catch (const std::exception& error) {
        std::cerr << error.what() << "\n";
        return 1;
    }
}
