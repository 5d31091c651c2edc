/** The worker. The pixels come and go without a copy. */

import { currentCall, expose, transfer } from "@packbus/packbus/web";

/** Sets each pixel of one row to the mean of the square around it. */
function blurRow({ data, width, height }, into, y, radius) {
  const rows = [Math.max(y - radius, 0), Math.min(y + radius + 1, height)];
  for (let channel = 0; channel < 4; channel++) {
    const sums = [0];
    for (let x = 0; x < width; x++) {
      let sum = sums[x];
      for (let row = rows[0]; row < rows[1]; row++) sum += data[(row * width + x) * 4 + channel];
      sums.push(sum);
    }
    for (let x = 0; x < width; x++) {
      const [left, right] = [Math.max(x - radius, 0), Math.min(x + radius + 1, width)];
      const count = (right - left) * (rows[1] - rows[0]);
      into.data[(y * width + x) * 4 + channel] = (sums[right] - sums[left]) / count;
    }
  }
}

expose(self, {
  async blur(image, radius, onProgress) {
    const { signal } = currentCall();
    const blurred = new ImageData(image.width, image.height);
    for (let y = 0; y < image.height; y++) {
      blurRow(image, blurred, y, radius);
      if (y % 8 < 7) continue;
      onProgress((y + 1) / image.height);
      // A worker hears of a cancellation only between tasks.
      await new Promise((resolve) => setTimeout(resolve));
      signal.throwIfAborted();
    }
    return transfer(blurred);
  },
});
