# Most of HiGHS's build time goes to compiling the same headers for each of its files. Batches of files share that work.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 24)
