// The one header to include for writing kernels, wiring them into a design and running it.
#pragma once

#include "headrace/complex.hpp"
#include "headrace/design.hpp"
#include "headrace/kernel.hpp"
#include "headrace/manager.hpp"
#include "headrace/math.hpp"
#include "headrace/session.hpp"
#include "headrace/struct.hpp"
