// OpenGL's state and objects. Objects are made and changed by name, so that few bindings are touched. glGetError is
// never called, since the errors in a context are the engine's.
#pragma once

#include "gl/context.hpp"

namespace grz::gl {

// For its life, all that affects Graze's drawing and reading is at its default. Then it is as the engine had it.
class PlainState {
 public:
  PlainState();
  ~PlainState();
  PlainState(const PlainState&) = delete;
  PlainState& operator=(const PlainState&) = delete;

 private:
  struct Values {
    u64 switches = 0;
    u64 scissors = 0;  // by viewport; in Mesa, one that is on can clip the others
    GLint program = 0, vertex_array = 0, framebuffer = 0, query_buffer = 0, pack_buffer = 0;
    GLint depth_function = GL_LESS, clip_origin = GL_LOWER_LEFT, clip_depth = GL_NEGATIVE_ONE_TO_ONE;
    GLint polygon_mode[2] = {GL_FILL, GL_FILL};
    GLint pack[5] = {1, 0, 0, 0, 0};
    GLboolean depth_mask = GL_TRUE, blend = GL_FALSE;
    GLboolean colour_mask[4] = {GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE};
    GLfloat viewport[4] = {0, 0, 1, 1};
    GLdouble depth_range[2] = {0, 1};
  };

  [[nodiscard]] std::span<const GLenum> switches() const;
  void apply(const Values& values) const;

  Values saved_;
  bool compatibility_;
  GLuint viewports_;
};

// A program, a buffer of vec4 attributes, and a target with depth and perhaps colour. Its context must be current
// whenever it is used, and for `release`.
class Canvas {
 public:
  struct Description {
    const char* vertex_preamble;
    const char* vertex_shader;
    const char* fragment_shader;
    u32 attributes;
    bool per_instance;
    u32 width, height;
    bool colour;
  };

  void create(const Description& description);
  void release() noexcept;

  void upload(const void* records, size_t bytes);
  // Binds it all, and clears the depth.
  void begin() const;

  [[nodiscard]] GLuint program() const { return program_; }
  [[nodiscard]] GLuint framebuffer() const { return framebuffer_; }
  [[nodiscard]] GLuint colour() const { return textures_[1]; }

 private:
  GLuint program_ = 0, buffer_ = 0, vertex_array_ = 0, framebuffer_ = 0;
  GLuint textures_[2] = {};
  GLsizei width_ = 0, height_ = 0;
  size_t capacity_ = 0;
};

}  // namespace grz::gl
