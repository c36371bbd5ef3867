#include "tests/support/oracle.hpp"

#include <algorithm>
#include <cmath>

namespace graze::oracle {
namespace {

constexpr int kBits = 400;

template <class T>
using Matrix = std::vector<std::vector<T>>;  // the last column is the right-hand side

// The one solution, if there is exactly one.
template <class T>
std::optional<std::vector<T>> solve(Matrix<T> m, size_t unknowns) {
  for (size_t column = 0; column < unknowns; ++column) {
    size_t pivot = column;
    while (pivot < m.size() && m[pivot][column] == 0) ++pivot;
    if (pivot >= m.size()) return std::nullopt;
    std::swap(m[column], m[pivot]);
    for (size_t row = 0; row < m.size(); ++row) {
      if (row == column || m[row][column] == 0) continue;
      const T factor = m[row][column] / m[column][column];
      for (size_t k = column; k <= unknowns; ++k) m[row][k] -= factor * m[column][k];
    }
  }
  std::vector<T> x;
  for (size_t row = 0; row < m.size(); ++row) {
    if (row >= unknowns && m[row][unknowns] != 0) return std::nullopt;
    if (row < unknowns) x.push_back(m[row][unknowns] / m[row][row]);
  }
  return x;
}

template <class T>
using Points = std::vector<std::array<T, 3>>;

Points<mpq_class> exact(const std::vector<Point>& points) {
  Points<mpq_class> out;
  for (const Point& p : points) out.push_back({p[0], p[1], p[2]});
  return out;
}

// Calls visit(subset of a, subset of b) for all that are not empty.
template <class T, class Visit>
void for_each_pair_of_faces(const Points<T>& a, const Points<T>& b, Visit visit) {
  const auto subset = [](const Points<T>& all, unsigned bits) {
    Points<T> some;
    for (size_t i = 0; i < all.size(); ++i) {
      if ((bits >> i & 1) != 0) some.push_back(all[i]);
    }
    return some;
  };
  for (unsigned i = 1; i < 1U << a.size(); ++i) {
    for (unsigned j = 1; j < 1U << b.size(); ++j) visit(subset(a, i), subset(b, j));
  }
}

// The least of the distances between pairs of faces whose affine hulls are closest at points inside both.
template <class T>
T least_squared_distance(const Points<T>& a, const Points<T>& b) {
  std::optional<T> least;
  for_each_pair_of_faces(a, b, [&](const Points<T>& x, const Points<T>& y) {
    const auto minus = [](const auto& p, const auto& q) {
      return std::array<T, 3>{p[0] - q[0], p[1] - q[1], p[2] - q[2]};
    };
    const auto dot = [](const auto& p, const auto& q) -> T { return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]; };
    Points<T> spans;
    for (size_t i = 1; i < x.size(); ++i) spans.push_back(minus(x[i], x[0]));
    for (size_t j = 1; j < y.size(); ++j) spans.push_back(minus(y[0], y[j]));
    std::array<T, 3> gap = minus(x[0], y[0]);
    Matrix<T> normal_equations;
    for (const auto& row : spans) {
      std::vector<T>& equation = normal_equations.emplace_back();
      for (const auto& column : spans) equation.push_back(dot(row, column));
      equation.push_back(-dot(row, gap));
    }
    const auto weights = solve(normal_equations, spans.size());
    if (!weights) return;
    T sums[2] = {0, 0};
    for (size_t i = 0; i < spans.size(); ++i) {
      if ((*weights)[i] < 0) return;
      sums[i + 1 < x.size() ? 0 : 1] += (*weights)[i];
      for (size_t k = 0; k < 3; ++k) gap[k] += (*weights)[i] * spans[i][k];
    }
    if (sums[0] <= 1 && sums[1] <= 1 && (!least || dot(gap, gap) < *least)) least = dot(gap, gap);
  });
  return least.value();
}

// ---- Polynomials in time ----

struct Polynomial {
  std::vector<mpf_class> c;

  Polynomial operator+(const Polynomial& other) const {
    Polynomial sum = c.size() > other.c.size() ? *this : other;
    for (size_t i = 0; i < std::min(c.size(), other.c.size()); ++i) sum.c[i] = c[i] + other.c[i];
    return sum;
  }
  Polynomial operator*(const Polynomial& other) const {
    Polynomial product{std::vector<mpf_class>(c.size() + other.c.size() - 1)};
    for (size_t i = 0; i < c.size() * other.c.size(); ++i)
      product.c[i % c.size() + i / c.size()] += c[i % c.size()] * other.c[i / c.size()];
    return product;
  }
  Polynomial operator-(const Polynomial& other) const { return *this + other * Polynomial{{-1}}; }

  [[nodiscard]] int sign_at(const mpf_class& t) const {
    mpf_class value = 0;
    for (size_t i = c.size(); i-- > 0;) {
      value *= t;
      value += c[i];
    }
    return sgn(value);
  }

  // 0, 1, and the roots between them of this and of all its derivatives, which include its multiple roots.
  [[nodiscard]] std::vector<mpf_class> landmarks() const {
    if (c.size() <= 1) return {0, 1};
    Polynomial derivative;
    for (size_t i = 1; i < c.size(); ++i) derivative.c.emplace_back(c[i] * static_cast<unsigned long>(i));
    std::vector<mpf_class> marks = derivative.landmarks();
    for (size_t i = marks.size() - 1; i > 0; --i) {
      mpf_class low = marks[i - 1];
      mpf_class high = marks[i];
      const int side = sign_at(low);
      if (side * sign_at(high) >= 0) continue;
      for (int step = 0; step < 150; ++step) {
        const mpf_class middle = (low + high) / 2;
        (sign_at(middle) == side ? low : high) = middle;
      }
      marks.insert(marks.begin() + static_cast<ptrdiff_t>(i), low);
    }
    return marks;
  }
};

using Path = std::array<Polynomial, 3>;

Path operator-(const Path& a, const Path& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
Polynomial dot(const Path& a, const Path& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
Path cross(const Path& a, const Path& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

std::vector<Path> paths_of(const Simplex (&simplex)[2]) {
  mpf_set_default_prec(kBits);
  std::vector<Path> paths(simplex[0].points.size());
  for (size_t i = 0; i < 3 * paths.size(); ++i) {
    const mpf_class start = simplex[0].points[i / 3][i % 3];
    paths[i / 3][i % 3].c = {start, simplex[1].points[i / 3][i % 3] - start};
  }
  return paths;
}

mpf_class distance(const Motion& motion, const mpf_class& time) {
  const auto at = [&](const Simplex(&simplex)[2]) {
    Points<mpf_class> points;
    for (const Path& p : paths_of(simplex))
      points.push_back({p[0].c[0] + time * p[0].c[1], p[1].c[0] + time * p[1].c[1], p[2].c[0] + time * p[2].c[1]});
    return points;
  };
  return sqrt(least_squared_distance(at(motion.a), at(motion.b)));
}

}  // namespace

// The corners of the common part are the basic solutions of: sum of weights * a = sum of weights * b.
bool intersect(const Simplex& a, const Simplex& b) {
  Simplex shared;
  for (size_t i = 0; i < a.names.size(); ++i) {
    if (std::ranges::count(b.names, a.names[i]) == 0 || std::ranges::count(shared.names, a.names[i]) != 0) continue;
    shared.names.push_back(a.names[i]);
    shared.points.push_back(a.points[i]);
  }
  bool found = shared.names.size() == 3;
  for_each_pair_of_faces(exact(a.points), exact(b.points), [&](const Points<mpq_class>& x, const Points<mpq_class>& y) {
    if (found || x.size() + y.size() > 5) return;
    Matrix<mpq_class> equations(5);
    for (size_t row = 0; row < 5; ++row) {
      for (const auto& p : x) equations[row].push_back(row < 3 ? p[row] : mpq_class(row == 3 ? 1 : 0));
      for (const auto& p : y) equations[row].push_back(row < 3 ? mpq_class(-p[row]) : mpq_class(row == 4 ? 1 : 0));
      equations[row].emplace_back(row < 3 ? 0 : 1);
    }
    const auto weights = solve(equations, x.size() + y.size());
    if (!weights || std::ranges::any_of(*weights, [](const mpq_class& w) { return w < 0; })) return;
    Points<mpq_class> corner(1);
    for (size_t i = 0; i < 3 * x.size(); ++i) corner[0][i % 3] += (*weights)[i / 3] * x[i / 3][i % 3];
    found = shared.points.empty() || least_squared_distance(corner, exact(shared.points)) > 0;
  });
  return found;
}

mpq_class squared_distance(const Simplex& a, const Simplex& b) {
  return least_squared_distance(exact(a.points), exact(b.points));
}

double Motion::distance_at(double time) const { return distance(*this, mpf_class(time, kBits)).get_d(); }

// At a first contact after time 0, the separation is the distance from zero to a point, a line or the plane through the
// differences between the features' vertices.
std::optional<double> Motion::first_contact(double separation) const {
  std::vector<Path> corners;
  for (const Path& p : paths_of(a)) {
    for (const Path& q : paths_of(b)) corners.push_back(p - q);
  }
  const Polynomial squared{{mpf_class(separation) * separation}};
  std::vector<mpf_class> times;
  const auto add = [&](const Polynomial& p) { std::ranges::copy(p.landmarks(), std::back_inserter(times)); };
  for (size_t i = 0; i < corners.size(); ++i) {
    add(dot(corners[i], corners[i]) - squared);
    for (size_t j = 0; j < i; ++j) {
      const Path moment = cross(corners[i], corners[j]);
      add(dot(moment, moment) - squared * dot(corners[i] - corners[j], corners[i] - corners[j]));
    }
  }
  if (corners.size() >= 3) {
    const Path normal = cross(corners[1] - corners[0], corners[2] - corners[0]);
    add(dot(normal, corners[0]) * dot(normal, corners[0]) - squared * dot(normal, normal));
  }
  std::sort(times.begin(), times.end());
  times.erase(std::unique(times.begin(), times.end()), times.end());
  for (const mpf_class& time : times) {
    if (distance(*this, time) - separation <= 1e-40 * extent()) return time.get_d();
  }
  return std::nullopt;
}

double Motion::extent() const {
  double largest = 0;
  for (int time = 0; time < 2; ++time) {
    for (const Point& p : a[time].points) {
      for (const Point& q : b[time].points)
        largest = std::max({largest, std::fabs(p[0] - q[0]), std::fabs(p[1] - q[1]), std::fabs(p[2] - q[2])});
    }
  }
  return largest;
}

}  // namespace graze::oracle
