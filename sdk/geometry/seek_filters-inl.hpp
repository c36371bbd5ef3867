// The tests in floats of a point or a beam against boxes and triangles, in a frame of seek_frame.hpp.
//
// They only ever rule things out, by more than the pad, so they may round differently on each instruction set without
// changing an answer. A distance is bounded from above by that to any point of a triangle, and from below by the least
// height of its corners along any direction. So how well the nearest point is found affects only their sharpness.
//
// Like filters-inl.hpp, this has no include guard. It is included after that file, in the same namespace.
#ifndef GRAZE_LANES
#include "geometry/one_lane.hpp"
#else

GRAZE_LANES Point splat_point(const float* p) { return {splat(p[0]), splat(p[1]), splat(p[2])}; }
GRAZE_LANES Point least(const Point& a, const Point& b, const Point& c) {
  return {least(a.x, b.x, c.x), least(a.y, b.y, c.y), least(a.z, b.z, c.z)};
}
GRAZE_LANES Point most(const Point& a, const Point& b, const Point& c) {
  return {most(a.x, b.x, c.x), most(a.y, b.y, c.y), most(a.z, b.z, c.z)};
}
GRAZE_LANES Point magnitudes(const Point& a) { return {Abs(a.x), Abs(a.y), Abs(a.z)}; }
GRAZE_LANES Point scaled(const Point& a, Lanes f) { return {a.x * f, a.y * f, a.z * f}; }
// The squared length of what is positive in it.
GRAZE_LANES Lanes squared_excess(const Point& a) {
  const Point excess{Max(a.x, splat(0)), Max(a.y, splat(0)), Max(a.z, splat(0))};
  return dot(excess, excess);
}

// ---- Stretches ----

GRAZE_LANES Point times(const float (&matrix)[3][3], const Point& p) {
  return {dot(splat_point(matrix[0]), p), dot(splat_point(matrix[1]), p), dot(splat_point(matrix[2]), p)};
}

GRAZE_LANES void stretch_box(const float (&matrix)[3][3], Point& lo, Point& hi) {
  const Point centre = times(matrix, scaled(lo + hi, splat(0.5F)));
  const Point own = scaled(hi - lo, splat(0.5F));
  const Point half{dot(magnitudes(splat_point(matrix[0])), own), dot(magnitudes(splat_point(matrix[1])), own),
                   dot(magnitudes(splat_point(matrix[2])), own)};
  lo = centre - half;
  hi = centre + half;
}

// ---- Boxes ----

// What is left after a test. The bound is not negative, and compares with the limit of a LocalBeam or a LocalPoint.
struct Bounded {
  Mask passes;
  Lanes bound;
};

GRAZE_LANES Bounded test_box(const LocalBeam& beam, const Point& lo, const Point& hi, Lanes limit) {
  const auto* k = beam.inverse;
  const Point low{MulSub(lo.x, splat(k[0]), splat(beam.at_low[0])), MulSub(lo.y, splat(k[1]), splat(beam.at_low[1])),
                  MulSub(lo.z, splat(k[2]), splat(beam.at_low[2]))};
  const Point high{MulSub(hi.x, splat(k[0]), splat(beam.at_high[0])), MulSub(hi.y, splat(k[1]), splat(beam.at_high[1])),
                   MulSub(hi.z, splat(k[2]), splat(beam.at_high[2]))};
  const Lanes enters = Max(Max(Min(low.x, high.x), Min(low.y, high.y)), Max(Min(low.z, high.z), splat(0)));
  const Lanes leaves = Min(Min(Max(low.x, high.x), Max(low.y, high.y)), Min(Max(low.z, high.z), limit));
  return {enters <= leaves, enters};
}

GRAZE_LANES Bounded test_box(const LocalPoint& point, const Point& lo, const Point& hi, Lanes limit) {
  const Point below = lo - splat_point(point.at);
  const Point above = splat_point(point.at) - hi;
  const Lanes squared = squared_excess({Max(below.x, above.x), Max(below.y, above.y), Max(below.z, above.z)});
  return {squared <= limit, squared};
}

// ---- Triangles ----

// A point's coordinates in the order of a line's axes.
GRAZE_LANES Point in_order_of(const LocalBeam& ray, const Point& p) {
  const u32 z = ray.axes[2];
  return z == 2 ? p : z == 0 ? Point{p.y, p.z, p.x} : Point{p.z, p.x, p.y};
}

// For a line, and corners that are in that order. They are sheared as in ray.hpp, and their three areas must then not
// differ in sign.
GRAZE_LANES Bounded test_triangle(const LocalBeam& ray, const Point (&corners)[3], Lanes limit) {
  Point p[3];
  for (int i = 0; i < 3; ++i) {
    const Point from_origin = corners[i] - splat_point(ray.centre);
    p[i] = {MulSub(from_origin.z, splat(ray.slopes[0]), from_origin.x),
            MulSub(from_origin.z, splat(ray.slopes[1]), from_origin.y), from_origin.z * splat(ray.slopes[2])};
  }
  const Lanes a = MulSub(p[1].x, p[2].y, p[1].y * p[2].x);
  const Lanes b = MulSub(p[2].x, p[0].y, p[2].y * p[0].x);
  const Lanes c = MulSub(p[0].x, p[1].y, p[0].y * p[1].x);
  const Lanes pad = splat(2 * ray.pad);  // a shear can double an error
  const Lanes size = most(Abs(p[0].x) + Abs(p[0].y), Abs(p[1].x) + Abs(p[1].y), Abs(p[2].x) + Abs(p[2].y));
  const Lanes error = MulAdd(size, splat(2.5F), pad + pad) * pad;
  const Mask covers = Min(splat(0) - least(a, b, c), most(a, b, c)) <= error;
  const Lanes nearest = Max(least(p[0].z, p[1].z, p[2].z) - pad, splat(0));
  return {And(covers, nearest <= Min(most(p[0].z, p[1].z, p[2].z) + pad, limit)), nearest};
}

// Keeps whichever of two offsets is the shorter.
struct Shortest {
  Point offset;
  Lanes squared;

  GRAZE_LANES static Shortest of(const Point& offset) { return {offset, dot(offset, offset)}; }
  GRAZE_LANES void include(const Point& other) {
    const Lanes other_squared = dot(other, other);
    offset = choose(other_squared < squared, other, offset);
    squared = Min(other_squared, squared);
  }
};

// A quotient that is 0 where both parts are, and that stays from 0 to 1.
GRAZE_LANES Lanes share_of(Lanes part, Lanes whole) { return unit_range(part / (whole + splat(kLeastSquare))); }

// About the point of a segment that is nearest to the origin.
GRAZE_LANES Point foot_on_segment(const Point& from, const Point& along) {
  return moved(from, along, share_of(splat(0) - dot(from, along), dot(along, along)));
}

// A point of a triangle, which is about the nearest to the origin if that is inside it.
GRAZE_LANES Point foot_within_face(const Point& corner, const Point& one, const Point& other) {
  const Point normal = cross(one, other);
  const Lanes s = share_of(dot(cross(other, corner), normal), dot(normal, normal));
  const Point base = moved(corner, one, s);
  return moved(base, other, Min(share_of(splat(0) - dot(base, other), dot(other, other)), splat(1) - s));
}

struct Bracket {
  Lanes lower, upper;  // of a distance, but for the pad
};

GRAZE_LANES Bracket distance_to_triangle(const LocalPoint& point, const Point (&corners)[3]) {
  const Point a = corners[0] - splat_point(point.at);
  const Point b = corners[1] - splat_point(point.at);
  const Point c = corners[2] - splat_point(point.at);
  const Point one = corners[1] - corners[0];
  const Point other = corners[2] - corners[0];
  Shortest nearest = Shortest::of(foot_within_face(a, one, other));
  nearest.include(foot_on_segment(a, one));
  nearest.include(foot_on_segment(a, other));
  nearest.include(foot_on_segment(b, corners[2] - corners[1]));
  const Lanes upper = Sqrt(nearest.squared + splat(kLeastSquare));
  const Lanes height = least(dot(a, nearest.offset), dot(b, nearest.offset), dot(c, nearest.offset));
  return {Max(height / upper, splat(0)), upper};
}

#endif
