// The stream's clock, as in docs/stream-format.md.

export const FRAME_RATE = 40;
export const FRAME_SAMPLES = 8;
export const SAMPLE_RATE = FRAME_RATE * FRAME_SAMPLES;
export const DELAY_SAMPLES = 3;

export const sampleAt = (seconds) => Math.round(seconds * SAMPLE_RATE) + DELAY_SAMPLES;

/** As 4:07, or 1:04:07. */
export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (number) => String(number % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}:${two(whole)}` : `${Math.floor(minutes / 60)}:${two(minutes)}:${two(whole)}`;
}
