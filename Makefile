# The OMNeT++ IDE runs `make MODE=release` or `make MODE=debug`. CMake does the work.
MODE ?= release
PRESET_release = inet
PRESET_debug = inet-debug
PRESET = $(or $(PRESET_$(MODE)),$(error MODE must be release or debug))

# In a workspace, INET is usually the project next door.
INET_ROOT ?= $(lastword $(sort $(abspath $(wildcard ../inet*/src/..))))

.PHONY: all clean cleanall

all:
	INET_ROOT="$(INET_ROOT)" cmake --preset $(PRESET) -DCMAKE_REQUIRE_FIND_PACKAGE_INET=ON
	+cmake --build --preset $(PRESET)

clean:
	if [ -d build/$(MODE) ]; then cmake --build --preset $(PRESET) --target clean; fi

cleanall:
	rm -rf build
