/* The polynomials through rows of values at a few times. */

#include <math.h>

/* The rows, each of `width` numbers, at `count` rising knots. A polynomial has up to `points`. */
typedef struct {
  const double *knots, *rows, *slopes;
  int64_t count, width, points;
} Log;

/* Lagrange's weights. A NaN is no knot. */
static void weigh(const double *knots, int64_t count, double time, double *weights) {
  for (int64_t j = 0; j < count; j++) {
    weights[j] = !isnan(knots[j]);
    for (int64_t k = 0; k < count; k++)
      if (fabs(knots[j] - knots[k]) > 0) weights[j] *= (time - knots[k]) / (knots[j] - knots[k]);
  }
}

/* Returns the first knot of the polynomial that ends at another. */
static int64_t first_knot(const Log *log, int64_t last) {
  return last < log->points ? 0 : last + 1 - log->points;
}

static void add_row(const double *row, double weight, int64_t width, double *restrict sum) {
  for (int64_t i = 0; i < width; i++) sum[i] += weight * row[i];
}

/* Adds the value of the polynomial that ends at a knot: Hermite's, if there are slopes. */
static void add_value(const Log *log, int64_t last, double time, double *sum) {
  int64_t first = first_knot(log, last), count = last + 1 - first, width = log->width;
  const double *knots = log->knots + first;
  double weights[count];
  weigh(knots, count, time, weights);
  for (int64_t j = 0; j < count; j++) {
    if (log->slopes) {
      double square = weights[j] * weights[j], of_slope = (time - knots[j]) * square, rise = 0;
      for (int64_t k = 0; k < count; k++) rise += k == j ? 0 : 1 / (knots[j] - knots[k]);
      add_row(log->slopes + (first + j) * width, of_slope, width, sum);
      weights[j] = square - 2 * rise * of_slope;
    }
    add_row(log->rows + (first + j) * width, weights[j], width, sum);
  }
}

/* Adds its integral from the knot before, by Gauss's rule of two points. */
static void add_integral(const Log *log, int64_t last, double time, double *sum) {
  int64_t first = first_knot(log, last), count = last + 1 - first, width = log->width;
  double half = (time - log->knots[last - 1]) / 2, early[count], late[count];
  weigh(log->knots + first, count, time - half - half / sqrt(3), early);
  weigh(log->knots + first, count, time - half + half / sqrt(3), late);
  for (int64_t j = 0; j < count; j++)
    add_row(log->rows + (first + j) * width, (early[j] + late[j]) * half, width, sum);
}

EXPORT void tabulate(const double *knots, int64_t points, const double *times, int64_t count,
                     double *weights) {
  for (int64_t k = 0; k < count; k++)
    weigh(knots + k * points, points, times[k], weights + k * points);
}

/* Adds a row to `sums` for each of some times. */
EXPORT void interpolate(const Log *log, const double *times, int64_t count, double *sums) {
  for (int64_t k = 0, last = 1; k < count; k++) {
    while (last > 1 && log->knots[last - 1] >= times[k]) last--;
    while (last + 1 < log->count && log->knots[last] < times[k]) last++;
    add_value(log, last, times[k], sums + k * log->width);
  }
}

/* Adds the integral from the knot `start` to each of some rising times. `whole` is a row of 0. */
EXPORT void integrate(const Log *log, const double *times, int64_t count, double *sums,
                      int64_t start, double *whole) {
  for (int64_t k = 0, last = start + 1; k < count; k++) {
    for (; last + 1 < log->count && log->knots[last] < times[k]; last++)
      add_integral(log, last, log->knots[last], whole);
    add_row(whole, 1, log->width, sums + k * log->width);
    if (times[k] > log->knots[start]) add_integral(log, last, times[k], sums + k * log->width);
  }
}
