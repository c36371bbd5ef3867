// Reads an engine's buffer objects back.
#include "gl/context.hpp"
#include "gl/module.hpp"

namespace grz::gl {

void read_rows(const graze_view& view, size_t row_bytes, Array<std::byte>& out) {
  require_current("a view of a buffer object");
  const auto buffer = static_cast<GLuint>(view.buffer);
  if (buffer != view.buffer || glIsBuffer(buffer) == GL_FALSE)
    reject("%" PRIu64 " is not a buffer of the current OpenGL context", view.buffer);
  const auto parameter = [&](GLenum name) {
    GLint64 value = 0;
    glGetNamedBufferParameteri64v(buffer, name, &value);
    return static_cast<u64>(value);
  };
  const auto offset = reinterpret_cast<uintptr_t>(view.data);
  const u64 span = (view.count - 1) * view.stride + row_bytes;
  const u64 size = parameter(GL_BUFFER_SIZE);
  if (offset > size || span > size - offset)
    reject("a view reaches past the end of OpenGL buffer %u, which has %" PRIu64 " bytes", buffer, size);
  if (parameter(GL_BUFFER_MAPPED) != 0 && (parameter(GL_BUFFER_ACCESS_FLAGS) & GL_MAP_PERSISTENT_BIT) == 0)
    reject("OpenGL buffer %u is mapped", buffer);
  out.reset(span);
  glGetNamedBufferSubData(buffer, static_cast<GLintptr>(offset), static_cast<GLsizeiptr>(span), out.data());
}

}  // namespace grz::gl
