// Which of Proximity's contacts are true contacts of two surfaces.
//
// Proximity pairs every feature with every other that is near. A box above a flat floor is then also "near" the edges
// inside that floor, at a slant, and a solver trips on those. A contact is true only where its normal is one that both
// surfaces have: no part of either *star*, the primitives around its point, may rise towards the other side.
//
// That alone would leave only the very nearest places, and a solver also needs the corners of a box that is about to
// land. So a star may rise by an angle that follows how sharp it is: a corner by 30 degrees, and a flat place by next
// to nothing. The normal is then that of the flatter side.
#pragma once

#include "cpu/queries/solids/touchdown.hpp"

namespace grz::cpu {

enum class ContactTruth : u8 { untrue, true_contact, either_way };

// `touchdown` is written in every case. A contact is `either_way` where two flat places coincide to within rounding, so
// that nothing tells which is on top.
ContactTruth judge_contact(const BodyDuo& duo, const graze_contact& contact, Touchdown& touchdown);

}  // namespace grz::cpu
