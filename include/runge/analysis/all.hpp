#pragma once

// Includes the analysis of methods. Nearly all of it is templates, so that a program compiles only what it calls.

#include <runge/analysis/describe.hpp>
#include <runge/analysis/local_error.hpp>
#include <runge/analysis/stability.hpp>
#include <runge/analysis/theta_bound.hpp>
