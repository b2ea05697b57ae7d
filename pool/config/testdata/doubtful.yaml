endpoints:
  - base_url: http://localhost:8000/v1
    model: $MODEL
    tpm: 30_000
