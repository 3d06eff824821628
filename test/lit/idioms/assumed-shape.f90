! Arrays that come with descriptors, whole and as a strided section.
! REQUIRES: flang
! RUN: rm -rf %t && mkdir %t && cd %t
! RUN: %flang -O0 -ffp-contract=off %s -o plain && ./plain > expected
! RUN: %flang -O3 -g -ffp-contract=off -fpass-plugin=%plugin -Rpass=polypack %s -o ours 2>&1 | FileCheck %s
! RUN: ./ours | diff - expected
module gram
contains
  subroutine accumulate(g, x)
    real, intent(inout) :: g(:, :)
    real, intent(in) :: x(:, :)
    integer :: p, q, r
    ! CHECK: f90:{{.*}} in vector lanes
    ! CHECK: packed 'x' in
    do q = 1, size(g, 2)
      do p = 1, size(g, 1)
        do r = 1, size(x, 2)
          g(p, q) = g(p, q) + x(p, r) * x(q, r)
        end do
      end do
    end do
  end subroutine
end module

program main
  use gram
  real :: g(150, 150), x(300, 120)
  integer :: i
  x = reshape([(mod(i * 7, 23) / 23.0, i = 1, size(x))], shape(x))
  g = 0
  call accumulate(g, x(1:150, :))
  call accumulate(g, x(1:300:2, :))
  print '(z8)', transfer(g, [0])
end program
