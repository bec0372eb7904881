// The one header to include for writing kernels, wiring them into a design and running it. It leaves out complex.hpp
// and struct.hpp, whose names a program may use for types of its own.
#pragma once

#include "headrace/design.hpp"
#include "headrace/kernel.hpp"
#include "headrace/manager.hpp"
#include "headrace/math.hpp"
#include "headrace/session.hpp"
