#include "gl/state.hpp"

namespace grz::gl {
namespace {

// The last two exist only in a compatibility profile.
constexpr GLenum kSwitches[] = {GL_DEPTH_TEST,          GL_STENCIL_TEST,   GL_CULL_FACE,      GL_RASTERIZER_DISCARD,
                                GL_POLYGON_OFFSET_FILL, GL_DEPTH_CLAMP,    GL_COLOR_LOGIC_OP, GL_DITHER,
                                GL_FRAMEBUFFER_SRGB,    GL_POLYGON_SMOOTH, GL_LINE_SMOOTH,    GL_PROGRAM_POINT_SIZE,
                                GL_CLIP_DISTANCE0,      GL_CLIP_DISTANCE1, GL_CLIP_DISTANCE2, GL_CLIP_DISTANCE3,
                                GL_CLIP_DISTANCE4,      GL_CLIP_DISTANCE5, GL_CLIP_DISTANCE6, GL_CLIP_DISTANCE7,
                                GL_ALPHA_TEST,          GL_POLYGON_STIPPLE};
constexpr GLenum kPackSettings[] = {GL_PACK_ALIGNMENT, GL_PACK_ROW_LENGTH, GL_PACK_SKIP_ROWS, GL_PACK_SKIP_PIXELS,
                                    GL_PACK_SWAP_BYTES};

GLint integer(GLenum name) {
  GLint value = 0;
  glGetIntegerv(name, &value);
  return value;
}

void require_idle() {
  for (const GLenum target : {GL_SAMPLES_PASSED, GL_ANY_SAMPLES_PASSED, GL_ANY_SAMPLES_PASSED_CONSERVATIVE}) {
    GLint active = 0;
    glGetQueryiv(target, GL_CURRENT_QUERY, &active);
    if (active != 0) reject("an occlusion query of the engine's is active; end it first");
  }
  if (integer(GL_TRANSFORM_FEEDBACK_ACTIVE) != 0 && integer(GL_TRANSFORM_FEEDBACK_PAUSED) == 0)
    reject("transform feedback is active; pause or end it first");
  // Unbinding it would finish the deletion, and it could not be put back.
  GLint deleted = GL_FALSE;
  if (const GLint program = integer(GL_CURRENT_PROGRAM))
    glGetProgramiv(static_cast<GLuint>(program), GL_DELETE_STATUS, &deleted);
  if (deleted == GL_TRUE) reject("the current OpenGL program has been deleted; unbind it first");
}

void attach_shader(GLuint program, GLenum kind, const char* preamble, const char* source) {
  const GLuint shader = glCreateShader(kind);
  const char* parts[] = {"#version 450 core\n", preamble, source};
  glShaderSource(shader, 3, parts, nullptr);
  glCompileShader(shader);
  glAttachShader(program, shader);
  glDeleteShader(shader);
}

}  // namespace

std::span<const GLenum> PlainState::switches() const {
  return {kSwitches, std::size(kSwitches) - (compatibility_ ? 0 : 2)};
}

PlainState::PlainState()
    : compatibility_((integer(GL_CONTEXT_PROFILE_MASK) & GL_CONTEXT_COMPATIBILITY_PROFILE_BIT) != 0),
      viewports_(static_cast<GLuint>(lesser(integer(GL_MAX_VIEWPORTS), 64))) {
  require_idle();
  Values& v = saved_;
  for (size_t i = 0; i < switches().size(); ++i) v.switches |= u64{glIsEnabled(kSwitches[i])} << i;
  for (size_t i = 0; i < std::size(kPackSettings); ++i) v.pack[i] = integer(kPackSettings[i]);
  v.program = integer(GL_CURRENT_PROGRAM);
  v.vertex_array = integer(GL_VERTEX_ARRAY_BINDING);
  v.framebuffer = integer(GL_DRAW_FRAMEBUFFER_BINDING);
  v.query_buffer = integer(GL_QUERY_BUFFER_BINDING);
  v.pack_buffer = integer(GL_PIXEL_PACK_BUFFER_BINDING);
  v.depth_function = integer(GL_DEPTH_FUNC);
  v.clip_origin = integer(GL_CLIP_ORIGIN);
  v.clip_depth = integer(GL_CLIP_DEPTH_MODE);
  v.blend = glIsEnabledi(GL_BLEND, 0);
  for (GLuint i = 0; i < viewports_; ++i) v.scissors |= u64{glIsEnabledi(GL_SCISSOR_TEST, i)} << i;
  glGetIntegerv(GL_POLYGON_MODE, v.polygon_mode);
  glGetBooleanv(GL_DEPTH_WRITEMASK, &v.depth_mask);
  glGetBooleani_v(GL_COLOR_WRITEMASK, 0, v.colour_mask);
  glGetFloati_v(GL_VIEWPORT, 0, v.viewport);
  glGetDoublei_v(GL_DEPTH_RANGE, 0, v.depth_range);
  apply({});
}

PlainState::~PlainState() { apply(saved_); }

void PlainState::apply(const Values& v) const {
  const auto name = [](GLint value) { return static_cast<GLuint>(value); };
  for (size_t i = 0; i < switches().size(); ++i) ((v.switches >> i & 1) != 0 ? glEnable : glDisable)(kSwitches[i]);
  for (size_t i = 0; i < std::size(kPackSettings); ++i) glPixelStorei(kPackSettings[i], v.pack[i]);
  glUseProgram(name(v.program));
  glBindVertexArray(name(v.vertex_array));
  glBindFramebuffer(GL_DRAW_FRAMEBUFFER, name(v.framebuffer));
  glBindBuffer(GL_QUERY_BUFFER, name(v.query_buffer));
  glBindBuffer(GL_PIXEL_PACK_BUFFER, name(v.pack_buffer));
  glDepthFunc(name(v.depth_function));
  glClipControl(name(v.clip_origin), name(v.clip_depth));
  (v.blend == GL_TRUE ? glEnablei : glDisablei)(GL_BLEND, 0);
  for (GLuint i = 0; i < viewports_; ++i) ((v.scissors >> i & 1) != 0 ? glEnablei : glDisablei)(GL_SCISSOR_TEST, i);
  glPolygonMode(GL_FRONT_AND_BACK, name(v.polygon_mode[0]));
  if (compatibility_) glPolygonMode(GL_BACK, name(v.polygon_mode[1]));
  glDepthMask(v.depth_mask);
  glColorMaski(0, v.colour_mask[0], v.colour_mask[1], v.colour_mask[2], v.colour_mask[3]);
  glViewportIndexedfv(0, v.viewport);
  glDepthRangeIndexed(0, v.depth_range[0], v.depth_range[1]);
}

void Canvas::create(const Description& description) {
  const Description& d = description;
  width_ = static_cast<GLsizei>(d.width);
  height_ = static_cast<GLsizei>(d.height);
  program_ = glCreateProgram();
  attach_shader(program_, GL_VERTEX_SHADER, d.vertex_preamble, d.vertex_shader);
  attach_shader(program_, GL_FRAGMENT_SHADER, "", d.fragment_shader);
  glLinkProgram(program_);

  glCreateBuffers(1, &buffer_);
  glCreateVertexArrays(1, &vertex_array_);
  constexpr u32 kVec4 = 4 * sizeof(float);
  glVertexArrayVertexBuffer(vertex_array_, 0, buffer_, 0, static_cast<GLsizei>(d.attributes * kVec4));
  glVertexArrayBindingDivisor(vertex_array_, 0, d.per_instance ? 1 : 0);
  for (u32 i = 0; i < d.attributes; ++i) {
    glEnableVertexArrayAttrib(vertex_array_, i);
    glVertexArrayAttribFormat(vertex_array_, i, 4, GL_FLOAT, GL_FALSE, i * kVec4);
    glVertexArrayAttribBinding(vertex_array_, i, 0);
  }

  glCreateFramebuffers(1, &framebuffer_);
  glCreateTextures(GL_TEXTURE_2D, d.colour ? 2 : 1, textures_);
  for (int i = 0; i < (d.colour ? 2 : 1); ++i) {
    glTextureStorage2D(textures_[i], 1, i == 0 ? GL_DEPTH_COMPONENT32F : GL_RGBA8, width_, height_);
    glNamedFramebufferTexture(framebuffer_, i == 0 ? GL_DEPTH_ATTACHMENT : GL_COLOR_ATTACHMENT0, textures_[i], 0);
  }
  glNamedFramebufferDrawBuffer(framebuffer_, d.colour ? GL_COLOR_ATTACHMENT0 : GL_NONE);

  GLint linked = GL_FALSE;
  char log[200] = {};
  glGetProgramiv(program_, GL_LINK_STATUS, &linked);
  glGetProgramInfoLog(program_, sizeof log, nullptr, log);
  const bool complete = glCheckNamedFramebufferStatus(framebuffer_, GL_DRAW_FRAMEBUFFER) == GL_FRAMEBUFFER_COMPLETE;
  if (linked == GL_TRUE && complete) return;
  release();
  if (!complete) fail(GRAZE_ERROR_DEVICE, "OpenGL failed to make a target of %u by %u pixels", d.width, d.height);
  fail(GRAZE_ERROR_DEVICE, "OpenGL failed to build a shader: %s", log);
}

void Canvas::release() noexcept {
  glDeleteProgram(program_);
  glDeleteBuffers(1, &buffer_);
  glDeleteVertexArrays(1, &vertex_array_);
  glDeleteFramebuffers(1, &framebuffer_);
  glDeleteTextures(2, textures_);
  *this = {};
}

void Canvas::upload(const void* records, size_t bytes) {
  if (bytes > capacity_) {
    GLint64 size = 0;
    glNamedBufferData(buffer_, static_cast<GLsizeiptr>(bytes + bytes / 4), nullptr, GL_DYNAMIC_DRAW);
    glGetNamedBufferParameteri64v(buffer_, GL_BUFFER_SIZE, &size);
    capacity_ = static_cast<size_t>(size);
    if (bytes > capacity_)
      fail(GRAZE_ERROR_OUT_OF_MEMORY, "out of memory: OpenGL refused a buffer of %zu bytes", bytes);
  }
  if (bytes != 0) glNamedBufferSubData(buffer_, 0, static_cast<GLsizeiptr>(bytes), records);
}

void Canvas::begin() const {
  constexpr GLfloat kFarthest = 1;
  glBindFramebuffer(GL_DRAW_FRAMEBUFFER, framebuffer_);
  glViewportIndexedf(0, 0, 0, static_cast<GLfloat>(width_), static_cast<GLfloat>(height_));
  glUseProgram(program_);
  glBindVertexArray(vertex_array_);
  glEnable(GL_DEPTH_TEST);
  glDepthMask(GL_TRUE);
  glClearNamedFramebufferfv(framebuffer_, GL_DEPTH, 0, &kFarthest);
}

}  // namespace grz::gl
