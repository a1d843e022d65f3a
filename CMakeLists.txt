# The compiled kernel: one extension module for each instruction set. Separate modules share no
# code, so the linker cannot hand a CPU an instruction that it lacks.
cmake_minimum_required(VERSION 3.18)
project(fermat_jax LANGUAGES CXX)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The kernel needs the vector extensions of GCC or Clang")
endif()

option(FERMAT_WERROR "Treat warnings as errors" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

file(GLOB PROOF CONFIGURE_DEPENDS fermat_jax/_proof/native/*.cpp)
file(GLOB SEARCH CONFIGURE_DEPENDS fermat_jax/_newton/native/*.cpp)

add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${FERMAT_WERROR}>:-Werror>)
# These follow the user's CXXFLAGS, and so overrule them. A product may be fused into a sum.
add_compile_options(-fno-fast-math -fno-lto -ffp-contract=fast -fno-math-errno)
# Linking with fast-math would make the whole process flush subnormals.
add_link_options(-fno-fast-math)

function(add_kernel name)
  # The proof is a library of its own, which no option or header of the search can reach.
  add_library(${name}_proof OBJECT ${PROOF})
  target_compile_options(${name}_proof PRIVATE ${ARGN})

  python_add_library(${name} MODULE WITH_SOABI ${SEARCH})
  if(SKBUILD_SABI_COMPONENT OR NOT SKBUILD)
    # The stable ABI: one build serves every Python from 3.11 on.
    target_compile_definitions(${name} PRIVATE Py_LIMITED_API=0x030B0000)
    set_target_properties(${name} PROPERTIES SUFFIX .abi3.so)
  endif()
  target_compile_options(${name} PRIVATE ${ARGN})
  target_compile_definitions(${name} PRIVATE MODULE=${name})
  target_include_directories(${name} PRIVATE fermat_jax/_proof/native)
  target_link_libraries(${name} PRIVATE ${name}_proof Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION fermat_jax/_newton/native)
endfunction()

add_kernel(_baseline)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "cstddef" IS_X86_64)
if(IS_X86_64)
  add_kernel(_avx2 -mavx2 -mfma)
endif()
