cmake_minimum_required(VERSION 3.18)
project(measure_tone LANGUAGES CXX C)

find_package(gnuradio-pmu 1.0 REQUIRED)

add_executable(measure_tone measure_tone.cc)
target_link_libraries(measure_tone PRIVATE gnuradio::gnuradio-pmu)
