! A ready-made kernel from Fortran, against a direct sum. A point is a column.
program stokes
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    integer(c_int) function anyfmm_kernel_by_name(name, kernel) bind(c)
      import
      character(c_char), intent(in) :: name(*)
      type(c_ptr), intent(out) :: kernel
    end function
    integer(c_int) function anyfmm_kernel_set(kernel, name, values, count) bind(c)
      import
      type(c_ptr), value :: kernel
      character(c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: values(*)
      integer(c_size_t), value :: count
    end function
    integer(c_int) function anyfmm_build(kernel, sources, source_count, targets, target_count, &
                                         tolerance, options, fmm) bind(c)
      import
      type(c_ptr), value :: kernel
      real(c_double), intent(in) :: sources(*), targets(*)
      integer(c_size_t), value :: source_count, target_count
      real(c_double), value :: tolerance
      character(c_char), intent(in) :: options(*)
      type(c_ptr), intent(out) :: fmm
    end function
    integer(c_int) function anyfmm_evaluate(fmm, inputs, input_count, results) bind(c)
      import
      type(c_ptr), value :: fmm
      type(c_ptr), intent(in) :: inputs(*)
      integer(c_size_t), value :: input_count
      real(c_double), intent(out) :: results(*)
    end function
    subroutine anyfmm_free(fmm) bind(c)
      import
      type(c_ptr), value :: fmm
    end subroutine
    subroutine anyfmm_kernel_free(kernel) bind(c)
      import
      type(c_ptr), value :: kernel
    end subroutine
    type(c_ptr) function anyfmm_last_message() bind(c)
      import
    end function
    subroutine puts(text) bind(c)
      import
      type(c_ptr), value :: text
    end subroutine
  end interface

  integer(c_size_t), parameter :: n = 30000
  real(c_double), parameter :: mu = 0.7d0, pi = 4 * atan(1d0)
  real(c_double), allocatable, target :: points(:, :), forces(:, :), velocities(:, :)
  real(c_double) :: r(3), exact(3), wrong = 0, size = 0
  type(c_ptr) :: kernel, fmm
  integer(c_size_t) :: i, j

  allocate (points(3, n), forces(3, n), velocities(3, n))
  call random_number(points)
  call random_number(forces)
  forces = (forces - 0.5d0)**3

  call check(anyfmm_kernel_by_name("stokeslet3d"//c_null_char, kernel))
  call check(anyfmm_kernel_set(kernel, "mu"//c_null_char, [mu], 1_c_size_t))
  call check(anyfmm_build(kernel, points, n, points, n, 1d-6, c_null_char, fmm))
  call check(anyfmm_evaluate(fmm, [c_loc(forces)], 1_c_size_t, velocities))
  call anyfmm_free(fmm)
  call anyfmm_kernel_free(kernel)

  do i = 1, n, 100
    exact = 0
    do j = 1, n
      r = points(:, i) - points(:, j)
      if (i /= j) exact = exact + (forces(:, j) + r * dot_product(r, forces(:, j)) / sum(r**2)) / norm2(r)
    end do
    exact = exact / (8 * pi * mu)
    wrong = wrong + sum((velocities(:, i) - exact)**2)
    size = size + sum(exact**2)
  end do
  print '(a, es8.1)', "error", sqrt(wrong / size)
  ! An error of round-off alone would mean that there was no far field.
  if (.not. (sqrt(wrong / size) > 1d-13 .and. sqrt(wrong / size) <= 1d-6)) error stop 1

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == 0) return
    call puts(anyfmm_last_message())
    error stop 1
  end subroutine
end program
