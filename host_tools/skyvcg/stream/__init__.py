"""The stream format: frames, the decoder and the Recording. See docs/stream-format.md."""
