! flang fuses by default, and names its processor only by its model. The products keep their gains and
! the plain build's bits.
! REQUIRES: flang, fma
! RUN: %plain -O1 -c %S/Inputs/print_products.c -o %t.main.o
! RUN: %flang -O3 -march=haswell -c %s -o %t.plain.o && %plain %t.main.o %t.plain.o -o %t.plain
! RUN: %flang -O3 -march=haswell -fpass-plugin=%plugin -Rpass=polypack -c %s -o %t.o 2>&1 | grep -c 'in vector lanes' | grep -x 2
! RUN: %plain %t.main.o %t.o -o %t && cmp <(%t) <(%t.plain)
subroutine multiply(n, c, a)
  integer :: n, i, j, k
  real(8) :: c(n, n), a(n, n), s
  do j = 1, n
    do i = 1, n
      s = 0
      do k = 1, n
        s = s + a(i, k) * a(k, j)
      end do
      c(i, j) = s
    end do
  end do
end

subroutine scale_and_add(n, c, a, alpha, beta)
  integer :: n, i, j, k
  real(8) :: c(n, n), a(n, n), s, alpha, beta
  do j = 1, n
    do i = 1, n
      s = 0
      do k = 1, n
        s = s + a(k, i) * a(j, k)
      end do
      c(i, j) = alpha * s + beta * c(i, j)
    end do
  end do
end
