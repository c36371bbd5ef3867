// One primitive in the floats of the frame, and the feature pairs that two of them give. This serves the methods that
// cull primitive by primitive.
#pragma once

#include "scene/view.hpp"

namespace grz {

struct ElementId {
  u32 body;
  u32 primitive;
};

struct Element {
  ElementId id;
  Primitive vertices;
  Ownership owns;
  int corners;
  float error;
  float reach;     // its half of the query's distance, and its thickness
  Vec3f at[2][3];  // [time][corner]

  GRAZE_HD static Element of(const SceneView& scene, const Rules& rules, const Frame& frame, ElementId id) {
    const GeometryView& geometry = scene.geometry(id.body);
    Element e{};
    e.id = id;
    e.vertices = geometry.primitives[id.primitive];
    if (rules.type != QueryType::intersect) e.owns = geometry.ownership[id.primitive];
    e.corners = geometry.corners(id.primitive);
    float magnitude = 0;
    for (int time = 0; time < 2; ++time) {
      const bool as_before = time == rules.times();
      const Triangle t = as_before ? Triangle{} : scene.triangle(id.body, id.primitive, time);
      for (int i = 0; i < 3; ++i) {
        e.at[time][i] = as_before ? e.at[0][i] : frame.local(t.p[i]);
        magnitude = greater(magnitude, max_norm(e.at[time][i]));
      }
    }
    e.error = float_error(magnitude);
    e.reach = frame.reach(rules.limit(scene.bodies[id.body], scene.bodies[id.body]) / 2);
    return e;
  }

  // Keeps only the motion up to `time`.
  GRAZE_HD void shorten(float time) {
    for (int i = 0; i < 3; ++i) at[1][i] = lerp(at[0][i], at[1][i], time);
  }

  [[nodiscard]] GRAZE_HD float pad() const { return reach + kSlackPerError * error; }

  // Of the corners i, j and k, without padding.
  [[nodiscard]] GRAZE_HD MovingBox box_of(int i, int j, int k) const {
    MovingBox box{};
    for (int time = 0; time < 2; ++time) {
      box.at[time] = {at[time][i], at[time][i]};
      box.at[time].include(at[time][j]);
      box.at[time].include(at[time][k]);
    }
    return box;
  }
  [[nodiscard]] GRAZE_HD MovingBox padded_box() const {
    const MovingBox box = box_of(0, 1, 2);
    return {{box.at[0].padded(pad()), box.at[1].padded(pad())}};
  }
};

// The least float that is not before `time`.
GRAZE_HD inline float time_rounded_up(double time) {
  return lesser(static_cast<float>(time) * (1 + 0x1p-22F) + 0x1p-60F, 1.0F);
}

GRAZE_HD inline bool adjacent(const Element& a, const Element& b) {
  return a.id.body == b.id.body && share_a_vertex(a.vertices, b.vertices);
}

// Intersect pairs triangles with triangles and with loose edges.
GRAZE_HD constexpr bool may_intersect(int corners_a, int corners_b) { return corners_a + corners_b >= 5; }

GRAZE_HD inline PairKey intersect_key(ElementId a, int corners_a, ElementId b, int corners_b) {
  if (corners_b == 2) exchange(a, b);
  return PairKey::of(corners_a == corners_b ? GRAZE_PAIR_TT : GRAZE_PAIR_ET, a.body, a.primitive, b.body, b.primitive);
}

// A primitive's other two corners, in its winding order.
GRAZE_HD inline Edge rim_of(const Primitive& p, u32 apex) {
  const auto where = [](bool condition, u32 value) { return value & (condition ? ~0U : 0U); };  // never a branch
  const u32 from =
      p.v[0] ^ where(p.v[0] == apex, p.v[0] ^ p.v[1]) ^ where((p.v[0] != apex) & (p.v[1] == apex), p.v[0] ^ p.v[2]);
  return {{from, p.v[0] ^ p.v[1] ^ p.v[2] ^ apex ^ from}};
}

// Two elements have up to 15 feature pairs, in these slots: a vertex of a against b, a vertex of b against a, and
// edge i of a against edge j of b at kEdgeSlots + 3 * i + j.
constexpr int kEdgeSlots = 6;

// A bit for each slot whose features are owned, share no index, and have boxes within reach.
GRAZE_HD inline u32 feature_slots(const Element& a, const Element& b) {
  const float reach = a.pad() + b.pad();
  const bool same = a.id.body == b.id.body;
  const auto vertices_against = [&](const Element& x, const Element& y) {
    const MovingBox whole = y.box_of(0, 1, 2);
    u32 slots = 0;
    for (int i = 0; i < 3; ++i) {
      const u32 v = x.vertices.v[i];
      const bool shared = same && share_a_vertex({{v, v, v}}, y.vertices);
      if ((x.owns.vertices >> i & 1) != 0 && !shared && may_meet(x.box_of(i, i, i), whole, reach)) slots |= 1U << i;
    }
    return slots;
  };
  u32 slots = 0;
  if (b.corners == 3 || a.corners == 1) slots |= vertices_against(a, b);
  if (a.corners == 3 || (b.corners == 1 && a.corners == 2)) slots |= vertices_against(b, a) << 3;
  for (int i = 0; i < 3; ++i) {
    if (a.owns.edge[i] == kNone) continue;
    const int i1 = triangles::next(i);
    const MovingBox box = a.box_of(i, i1, i1);
    const Primitive ends{{a.vertices.v[i], a.vertices.v[i1], a.vertices.v[i1]}};
    for (int j = 0; j < 3; ++j) {
      const int j1 = triangles::next(j);
      if (b.owns.edge[j] == kNone) continue;
      if (same && share_a_vertex(ends, {{b.vertices.v[j], b.vertices.v[j1], b.vertices.v[j1]}})) continue;
      if (may_meet(box, b.box_of(j, j1, j1), reach)) slots |= 1U << (kEdgeSlots + 3 * i + j);
    }
  }
  return slots;
}

// A slot's pair, with the polygon of its corner differences as origin + s * first + t * second.
struct FeaturePair {
  PairKey key;
  Vec3f origin[2], first[2], second[2];  // by time
};

GRAZE_HD inline FeaturePair feature_pair(const Element& a, const Element& b, int slot) {
  FeaturePair pair{};
  if (slot >= kEdgeSlots) {
    const int i = (slot - kEdgeSlots) / 3;
    const int j = (slot - kEdgeSlots) % 3;
    pair.key = PairKey::of(GRAZE_PAIR_EE, a.id.body, a.owns.edge[i], b.id.body, b.owns.edge[j]);
    for (int time = 0; time < 2; ++time) {
      pair.origin[time] = a.at[time][i] - b.at[time][j];
      pair.first[time] = a.at[time][triangles::next(i)] - a.at[time][i];
      pair.second[time] = b.at[time][j] - b.at[time][triangles::next(j)];
    }
    return pair;
  }
  const Element& x = slot < 3 ? a : b;
  const Element& y = slot < 3 ? b : a;
  const int i = slot % 3;
  const graze_pair_kind kind = y.corners == 3 ? GRAZE_PAIR_VF : y.corners == 2 ? GRAZE_PAIR_VE : GRAZE_PAIR_VV;
  const u32 number = y.corners == 3 ? y.id.primitive : y.corners == 2 ? y.owns.edge[0] : y.vertices.v[0];
  pair.key = PairKey::of(kind, x.id.body, x.vertices.v[i], y.id.body, number);
  for (int time = 0; time < 2; ++time) {
    pair.origin[time] = x.at[time][i] - y.at[time][0];
    pair.first[time] = y.at[time][0] - y.at[time][1];
    pair.second[time] = y.at[time][0] - y.at[time][2];
  }
  return pair;
}

}  // namespace grz
