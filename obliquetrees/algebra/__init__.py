"""Operations that turn trees into one tree."""
