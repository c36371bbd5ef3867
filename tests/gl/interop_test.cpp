// Graze inside an engine's OpenGL context.
#include "samples/headless_gl.hpp"
#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

using samples::HeadlessGl;

Options in_current(graze_method method = GRAZE_METHOD_QUICK_CULLIDE) {
  Options options = on(GRAZE_BACKEND_GL, method);
  options.flags = GRAZE_CONTEXT_CURRENT_GL;
  return options;
}

template <class T>
GLuint buffer_of(const std::vector<T>& values) {
  GLuint buffer = 0;
  glCreateBuffers(1, &buffer);
  glNamedBufferData(buffer, static_cast<GLsizeiptr>(values.size() * sizeof(T)), values.data(), GL_STATIC_DRAW);
  return buffer;
}

// Whatever glGet answers to, over the whole range of its names.
std::vector<double> all_state() {
  std::vector<double> state;
  for (const auto& [first, last] : {std::pair<GLenum, GLenum>(0x0B00, 0x0E00), {0x2A00, 0x3010}, {0x8000, 0x9400}}) {
    for (GLenum name = first; name < last; ++name) {
      std::array<double, 512> values{};
      const bool ticks = name == GL_TIMESTAMP || (name >= 0x9047 && name <= 0x904B) ||
                         (name >= 0x87FB && name <= 0x87FD);  // and free memory
      if (!ticks) glGetDoublev(name, values.data());
      state.insert(state.end(), values.begin(), values.begin() + 4);
    }
  }
  while (glGetError() != GL_NO_ERROR) {
  }
  return state;
}

// Any one of these would spoil the occlusion queries.
void set_awkward_state() {
  GLuint names[2];
  glCreateFramebuffers(1, &names[0]);
  glCreateVertexArrays(1, &names[1]);
  glBindFramebuffer(GL_FRAMEBUFFER, names[0]);
  glBindVertexArray(names[1]);
  glUseProgram(
      samples::link_program("#version 330\nvoid main() { gl_Position = vec4(0); }", "#version 330\nvoid main() {}"));
  for (const GLenum target : {GL_ARRAY_BUFFER, GL_QUERY_BUFFER, GL_PIXEL_PACK_BUFFER, GL_PIXEL_UNPACK_BUFFER})
    glBindBuffer(target, buffer_of(std::vector<int>(4)));
  for (const GLenum on :
       {GL_RASTERIZER_DISCARD, GL_SCISSOR_TEST, GL_CULL_FACE, GL_BLEND, GL_CLIP_DISTANCE2, GL_COLOR_LOGIC_OP})
    glEnable(on);
  glScissor(0, 0, 1, 1);
  glCullFace(GL_FRONT_AND_BACK);
  glViewport(3, 4, 5, 6);
  glDepthFunc(GL_NEVER);
  glDepthMask(GL_FALSE);
  glDepthRange(0.9, 0.2);
  glClearDepth(0.1);
  glColorMask(GL_FALSE, GL_TRUE, GL_FALSE, GL_TRUE);
  glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);
  glClipControl(GL_UPPER_LEFT, GL_ZERO_TO_ONE);
  glPixelStorei(GL_PACK_ROW_LENGTH, 999);
}

TEST_CASE("The engine's state changes nothing, and is left as found", "[gl]") {
  if (!available(GRAZE_BACKEND_GL)) return;
  const HeadlessGl engine(EGL_OPENGL_API,
                          GENERATE(EGL_CONTEXT_OPENGL_CORE_PROFILE_BIT, EGL_CONTEXT_OPENGL_COMPATIBILITY_PROFILE_BIT));
  set_awkward_state();
  const std::vector<double> before = all_state();
  void* current = eglGetCurrentContext();
  const Scene scene = traps(1)[0].scene;
  Picture picture;
  picture.width = picture.height = 33;
  std::vector<uint8_t> first_picture;
  for (const Options& options : {on(GRAZE_BACKEND_GL), in_current(), in_current(GRAZE_METHOD_CHROMATIC)}) {
    {
      CAPTURE(options.flags, options.method);
      Context context(options);
      scenes::add(context, scene);
      CHECK(Records(context.ccd()) == brute_force(scene, Ask::ccd));
      if (first_picture.empty()) first_picture = context.draw(picture);
      CHECK(context.draw(picture) == first_picture);
    }
    REQUIRE(eglGetCurrentContext() == current);
    CHECK(glGetError() == GL_NO_ERROR);
    CHECK(all_state() == before);
  }
}

TEST_CASE("Buffer objects are input to every back end", "[gl]") {
  if (!available(GRAZE_BACKEND_GL)) return;
  const HeadlessGl engine;
  const Mesh mesh = traps(1)[0].scene[0];
  std::vector<double> both;  // a spare number, the start, the end
  for (size_t i = 0; i < mesh.positions.size(); i += 3) {
    both.insert(both.end(), {-1, mesh.positions[i], mesh.positions[i + 1], mesh.positions[i + 2], mesh.end[i],
                             mesh.end[i + 1], mesh.end[i + 2]});
  }
  const GLuint vertices = buffer_of(both);
  const auto from = [&](size_t offset) { return graze_gl_view(vertices, offset, mesh.vertex_count(), 56, GRAZE_F64); };
  const graze_view indices =
      graze_gl_view(buffer_of(std::vector<uint16_t>(mesh.triangles.begin(), mesh.triangles.end())), 0,
                    mesh.triangle_count(), 0, GRAZE_U16);
  for (const graze_backend backend : {GRAZE_BACKEND_CPU, GRAZE_BACKEND_CUDA, GRAZE_BACKEND_GL}) {
    if (!available(backend)) continue;
    CAPTURE(backend);
    Context context(on(backend));
    const graze_mesh id = context.add_mesh({from(32), indices});
    context.set_positions(id, from(8), from(32));
    CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "past the end", context.set_positions(id, from(40)));
    CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "not a buffer",
                context.add_mesh({graze_gl_view(999, 0, 1, 0, GRAZE_F32)}));
    CHECK(Records(context.ccd()) == brute_force({mesh}, Ask::ccd));
  }
}

TEST_CASE("A context that is missing, old or not current is a clear error", "[gl]") {
  if (!available(GRAZE_BACKEND_GL)) return;
  CHECK_FAILS(GRAZE_ERROR_UNAVAILABLE, "none is current", Context{in_current()});
  CHECK_FAILS(GRAZE_ERROR_UNAVAILABLE, "none is current",
              Context(on()).add_mesh({graze_gl_view(1, 0, 1, 0, GRAZE_F32)}));
  {
    const HeadlessGl embedded(EGL_OPENGL_ES_API);
    CHECK_FAILS(GRAZE_ERROR_UNAVAILABLE, "needs OpenGL 4.5", Context{in_current()});
  }
  HeadlessGl engine;
  Context context(in_current());
  scenes::add(context, traps(1)[0].scene);
  engine.make_current(false);
  CHECK_FAILS(GRAZE_ERROR_UNAVAILABLE, "not current", context.intersect());
  engine.make_current(true);
  GLuint query = 0;
  glGenQueries(1, &query);
  glBeginQuery(GL_SAMPLES_PASSED, query);
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "query of the engine's is active", context.intersect());
  glEndQuery(GL_SAMPLES_PASSED);
  glBeginConditionalRender(query, GL_QUERY_WAIT);
  CHECK_FAILS(GRAZE_ERROR_DEVICE, "see nothing", context.intersect());
  glEndConditionalRender();
  CHECK(context.intersect().count() > 0);
}

}  // namespace
}  // namespace graze::test
