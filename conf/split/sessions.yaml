name: sessions
folds: 4  # fewer where there are fewer sessions
