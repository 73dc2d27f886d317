cmake_minimum_required(VERSION 3.13)
project(app C)

find_package(reowolf 99 QUIET)
if(reowolf_FOUND)
  message(FATAL_ERROR "a version that does not exist was found")
endif()

find_package(reowolf 0.1 REQUIRED)
add_executable(app app.c)
target_link_libraries(app reowolf::reowolf)

add_executable(app_static app.c)
target_link_libraries(app_static reowolf::static)
