// Visibility tests by occlusion queries.
#include <optional>

#include "gl/cullide.hpp"
#include "gl/module.hpp"
#include "gl/solids.hpp"
#include "gl/state.hpp"

namespace grz::gl {
namespace {

constexpr u32 kBatch = 2048;  // queries that are issued before any is read

class QueryOcclusion final : public Occlusion {
 public:
  QueryOcclusion(const Services& services, graze_method method)
      : services_(services),
        context_(services.has(GRAZE_CONTEXT_CURRENT_GL)),
        cullide_(services, method == GRAZE_METHOD_QUICK_CULLIDE) {
    const Context::Entered entered(context_);
    const u32 pixels = services.options.gl_resolution;
    canvas_.create({kViewPreamble, approximate_ ? kPrismVertexShader : kSlabsVertexShader,
                    approximate_ ? kPrismFragmentShader : kSlabsFragmentShader, Solid::kAttributes, true, pixels,
                    pixels, false});
    if (!approximate_) glProgramUniform1f(canvas_.program(), 1, static_cast<float>(pixels));
    glCreateQueries(GL_ANY_SAMPLES_PASSED, kBatch, queries_);
  }

  ~QueryOcclusion() override {
    try {
      const Context::Entered entered(context_);
      canvas_.release();
      glDeleteQueries(kBatch, queries_);
    } catch (const Error&) {
      services_.log.write(GRAZE_LOG_WARNING,
                          "the engine's OpenGL context is not current, so Graze's objects stay in it");
    }
  }

  void begin() override {
    context_.enter();
    try {
      state_.emplace();
      if (!approximate_) require_working_queries();
    } catch (...) {
      end();
      throw;
    }
    issued_ = 0;
  }

  void end() noexcept override {
    state_.reset();
    context_.leave();
  }

  void load(std::span<const Element> elements, std::span<const u32> order) override {
    Box bounds = Box::none();
    bool moving = false;
    for (const u32 i : order) {
      bounds.include(elements[i].padded_box().swept());
      for (int corner = 0; corner < 3; ++corner)
        moving = moving || !(elements[i].at[0][corner] == elements[i].at[1][corner]);
    }
    const UnitCube cube = UnitCube::around(bounds);
    solids_.reset_with_headroom(order.size());
    services_.executor.for_each(order.size(), 1024, [&](u64 i) {
      solids_[i] = (approximate_ ? prism_of : slabs_of)(elements[order[i]], cube);
    });
    canvas_.upload(solids_.data(), solids_.size() * sizeof(Solid));
    vertices_ = !approximate_ ? 4 : moving ? 24 : 3;
  }

  void run_pass(u32 view, std::span<ViewStep> steps) override {
    canvas_.begin();
    glUniform1i(0, static_cast<GLint>(view));
    ViewStep* pending[kBatch];
    u32 count = 0;
    for (size_t i = 0; i < steps.size(); ++i) {
      ViewStep& step = steps[i];
      if (i == 0 || step.is_test != steps[i - 1].is_test) set_testing(step.is_test);
      if (step.is_test) glBeginQuery(GL_ANY_SAMPLES_PASSED, queries_[count]);
      glDrawArraysInstancedBaseInstance(approximate_ ? GL_TRIANGLES : GL_TRIANGLE_STRIP, 0, vertices_,
                                        static_cast<GLsizei>(step.count), step.first);
      if (!step.is_test) continue;
      glEndQuery(GL_ANY_SAMPLES_PASSED);
      pending[count++] = &step;
      if (count == kBatch) collect({pending, std::exchange(count, 0)});
    }
    collect({pending, count});
  }

  void prune(std::span<const Element> elements, Array<u32>& potentially_colliding_set) override {
    cullide_.prune(*this, elements, potentially_colliding_set);
  }

  [[nodiscard]] u64 queries() const override { return issued_; }

 private:
  // A query that sees nothing culls everything. Conditional rendering, which cannot be asked about, would do that, and
  // so would a fault in the driver. So a point in each of two corners must be found to hide itself.
  void require_working_queries() {
    Element corners[2] = {};
    for (int i = 0; i < 6; ++i) corners[1].at[i / 3][i % 3] = {1, 1, 1};
    const u32 order[] = {0, 1};
    load(corners, order);
    ViewStep steps[] = {{0, 2, false, false}, {0, 1, true, false}, {1, 1, true, false}};
    run_pass(0, steps);
    if (steps[1].fully_visible || steps[2].fully_visible)
      fail(GRAZE_ERROR_DEVICE, "OpenGL's occlusion queries see nothing; is conditional rendering on?");
  }

  // A test counts the fragments that are hidden. The papers let touching pass, so that neighbours do not count.
  void set_testing(bool testing) const {
    glUniform1i(2, testing ? 1 : 0);
    glDepthMask(testing ? GL_FALSE : GL_TRUE);
    glDepthFunc(!testing ? GL_LESS : approximate_ ? GL_GREATER : GL_GEQUAL);
  }

  void collect(std::span<ViewStep*> tests) {
    for (size_t i = 0; i < tests.size(); ++i) {
      GLuint hidden = GL_TRUE;  // if the read fails, nothing is culled
      glGetQueryObjectuiv(queries_[i], GL_QUERY_RESULT, &hidden);
      tests[i]->fully_visible = hidden == GL_FALSE;
    }
    issued_ += tests.size();
    services_.executor.stop_if_cancelled();
  }

  const Services& services_;
  bool approximate_ = services_.has(GRAZE_CONTEXT_APPROXIMATE);
  Context context_;
  Cullide cullide_;
  Canvas canvas_;
  std::optional<PlainState> state_;
  Array<Solid> solids_{services_.memory};
  GLuint queries_[kBatch] = {};
  GLsizei vertices_ = 0;  // of a solid
  u64 issued_ = 0;
};

}  // namespace

Owned<Occlusion> make_occlusion(const Services& services, graze_method method) {
  return make<QueryOcclusion>(services.memory, services, method);
}

}  // namespace grz::gl
