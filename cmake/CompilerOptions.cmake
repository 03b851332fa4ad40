include(CheckCXXCompilerFlag)

add_compile_options(-Wall -Wextra -fno-math-errno -fno-trapping-math)

# Complex arithmetic without the rescue of infinities, and calls within the library bound directly.
foreach(flag -fcx-limited-range -fno-semantic-interposition)
    string(MAKE_C_IDENTIFIER "HAVE${flag}" supported)
    check_cxx_compiler_flag(${flag} ${supported})
    if(${supported})
        add_compile_options(${flag})
    endif()
endforeach()

if(PMU_WERROR)
    add_compile_options(-Werror)
endif()
if(PMU_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_compile_options(${sanitizers} -g1 -Og -D_GLIBCXX_ASSERTIONS)
    add_link_options(${sanitizers})
endif()
