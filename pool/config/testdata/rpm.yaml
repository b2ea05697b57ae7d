rpm: 500
