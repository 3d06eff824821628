unsigned table[500][500];

void fill(unsigned seed) {
  for (int i = 0; i < 500; i++)
    for (int j = 0; j <= i; j++)
      table[i][j] = seed * i + j;
}
