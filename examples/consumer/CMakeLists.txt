# A project of its own: copy this folder to start one. With runge installed under <prefix>,
#
#   cmake -S . -B build -DCMAKE_PREFIX_PATH=<prefix> && cmake --build build && build/consumer
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES CXX)

find_package(runge 1.1 REQUIRED)

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE runge::explicit) # runge::runge adds Eigen, for the implicit methods
