// What the shared library exports. Everything else in it is hidden.
#pragma once

#if defined(_WIN32) && defined(gnuradio_pmu_EXPORTS)
#define PMU_API __declspec(dllexport)
#elif defined(_WIN32)
#define PMU_API __declspec(dllimport)
#else
#define PMU_API __attribute__((visibility("default")))
#endif
