"""Recording a live device. Start at recorder.py; docs/recording.md says what it promises."""
