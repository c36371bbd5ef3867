#include "gl/context.hpp"

#include <dlfcn.h>
#include <epoxy/egl.h>

#include <cstdio>

#include "gl/module.hpp"

namespace grz::gl {
namespace {

[[noreturn]] void unavailable(const char* cause) { fail(GRAZE_ERROR_UNAVAILABLE, "OpenGL is unavailable: %s", cause); }

// A function of GLX, if the engine has loaded it. Looking it up keeps X11 out of the build.
template <class Function>
Function* glx(const char* name) {
  for (const char* file : {"libGLX.so.0", "libGL.so.1"}) {
    if (void* library = dlopen(file, RTLD_LAZY | RTLD_NOLOAD)) {
      void* function = dlsym(library, name);
      dlclose(library);
      return reinterpret_cast<Function*>(function);
    }
  }
  return nullptr;
}

void* current_glx_context() {
  auto* get = glx<void*()>("glXGetCurrentContext");
  return get != nullptr ? get() : nullptr;
}

void make_glx_current(void* display, uintptr_t draw, uintptr_t read, void* context) {
  glx<int(void*, uintptr_t, uintptr_t, void*)>("glXMakeContextCurrent")(display, draw, read, context);
}

// libepoxy aborts when a library that it needs is missing, so look first.
void require_libraries() {
  if (!epoxy_has_egl()) unavailable("libEGL is not installed");
  for (const char* file : {"libOpenGL.so.0", "libGL.so.1"}) {
    if (void* library = dlopen(file, RTLD_LAZY | RTLD_NODELETE)) return static_cast<void>(dlclose(library));
  }
  unavailable("neither libOpenGL nor libGL is installed");
}

// A display is shared by the whole process, so it is never terminated.
EGLDisplay open_display() {
  const auto has = [](const char* extension) { return epoxy_has_egl_extension(EGL_NO_DISPLAY, extension); };
  const auto opened = [](EGLenum platform, void* native) {
    EGLDisplay display = eglGetPlatformDisplayEXT(platform, native, nullptr);
    return display != EGL_NO_DISPLAY && eglInitialize(display, nullptr, nullptr) == EGL_TRUE ? display : EGL_NO_DISPLAY;
  };
  EGLDisplay display =
      has("EGL_MESA_platform_surfaceless") ? opened(EGL_PLATFORM_SURFACELESS_MESA, nullptr) : EGL_NO_DISPLAY;
  EGLDeviceEXT device = nullptr;
  EGLint devices = 0;
  if (display == EGL_NO_DISPLAY && has("EGL_EXT_platform_device") &&
      eglQueryDevicesEXT(1, &device, &devices) == EGL_TRUE && devices > 0) {
    display = opened(EGL_PLATFORM_DEVICE_EXT, device);
  }
  if (display == EGL_NO_DISPLAY) unavailable("no EGL driver works without a display");
  return display;
}

}  // namespace

void* current_context() {
  void* egl = epoxy_has_egl() ? eglGetCurrentContext() : nullptr;
  return egl != nullptr ? egl : current_glx_context();
}

void require_current(const char* purpose) {
  if (current_context() == nullptr)
    fail(GRAZE_ERROR_UNAVAILABLE, "%s needs an OpenGL context, and none is current on this thread", purpose);
  if (!epoxy_is_desktop_gl() || epoxy_gl_version() < 45) {
    fail(GRAZE_ERROR_UNAVAILABLE, "%s needs OpenGL 4.5, and the current context is %s", purpose,
         reinterpret_cast<const char*>(glGetString(GL_VERSION)));
  }
}

Context::Context(bool use_current) {
  if (use_current) {
    require_current("GRAZE_CONTEXT_CURRENT_GL");
    handle_ = current_context();
    return;
  }
  require_libraries();
  display_ = open_display();
  const EGLenum api = eglQueryAPI();
  eglBindAPI(EGL_OPENGL_API);
  const EGLint wanted[] = {
      EGL_CONTEXT_MAJOR_VERSION,           4,       EGL_CONTEXT_MINOR_VERSION, 5, EGL_CONTEXT_OPENGL_PROFILE_MASK,
      EGL_CONTEXT_OPENGL_CORE_PROFILE_BIT, EGL_NONE};
  handle_ = eglCreateContext(display_, EGL_NO_CONFIG_KHR, EGL_NO_CONTEXT, wanted);
  eglBindAPI(api);
  if (handle_ == EGL_NO_CONTEXT) unavailable("the driver is too old to give OpenGL 4.5");
}

Context::~Context() {
  if (display_ != nullptr) eglDestroyContext(display_, handle_);
}

void Context::enter() {
  if (display_ == nullptr) {
    if (current_context() == handle_) return;
    fail(GRAZE_ERROR_UNAVAILABLE, "the OpenGL context that this one was created in is not current on this thread");
  }
  glx_before_ = {};
  if (void* context = current_glx_context()) {  // EGL cannot take a thread that GLX has
    glx_before_ = {glx<void*()>("glXGetCurrentDisplay")(), context, glx<uintptr_t()>("glXGetCurrentDrawable")(),
                   glx<uintptr_t()>("glXGetCurrentReadDrawable")()};
    make_glx_current(glx_before_.display, 0, 0, nullptr);
  }
  api_before_ = eglQueryAPI();
  egl_before_ = {eglGetCurrentDisplay(), eglGetCurrentContext(),
                 reinterpret_cast<uintptr_t>(eglGetCurrentSurface(EGL_DRAW)),
                 reinterpret_cast<uintptr_t>(eglGetCurrentSurface(EGL_READ))};
  eglBindAPI(EGL_OPENGL_API);
  if (eglMakeCurrent(display_, EGL_NO_SURFACE, EGL_NO_SURFACE, handle_) == EGL_TRUE) return;
  const EGLint error = eglGetError();
  leave();
  fail(GRAZE_ERROR_DEVICE, "EGL failed to make the context current: error %#x", static_cast<unsigned>(error));
}

void Context::leave() noexcept {
  if (display_ == nullptr) return;
  eglMakeCurrent(display_, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
  eglBindAPI(api_before_);
  const auto surface = [](uintptr_t bits) { return bits_as<EGLSurface>(bits); };
  if (egl_before_.context != nullptr)
    eglMakeCurrent(egl_before_.display, surface(egl_before_.draw), surface(egl_before_.read), egl_before_.context);
  if (glx_before_.context != nullptr)
    make_glx_current(glx_before_.display, glx_before_.draw, glx_before_.read, glx_before_.context);
}

void describe(graze_backend_info& info) {
  Context context(false);
  const Context::Entered entered(context);
  std::snprintf(info.description, sizeof info.description, "%s, OpenGL %s",
                reinterpret_cast<const char*>(glGetString(GL_RENDERER)),
                reinterpret_cast<const char*>(glGetString(GL_VERSION)));
  info.device_count = 1;
}

}  // namespace grz::gl
