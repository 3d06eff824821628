/* Functions with products and sums, for link-time optimization to inline into the kernels. */
#include "driver.h"

float activation_float(float x) { return x * 0.3f + 0.7f; }
double activation_double(double x) { return x * 0.3 + 0.7; }
float cubic_float(float x) { return x * x * x * 0.1f; }
double cubic_double(double x) { return x * x * x * 0.1; }
