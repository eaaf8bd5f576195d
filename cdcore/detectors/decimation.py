"""Working on fewer pixels without seams. Steps are powers of two up to 16, on which every block starts."""

import math

import cv2
import numpy as np


def shrink(image: np.ndarray, step: int) -> np.ndarray:
    """The mean of each `step` × `step` square. A ragged edge is filled with its own last pixels."""
    if step == 1:
        return image
    below, beside = (-side % step for side in image.shape)
    if below or beside:
        image = cv2.copyMakeBorder(image, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    while step > 1:  # OpenCV halves several times faster than it quarters
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_AREA)
        step //= 2
    return image


def shrink_bands(bands: np.ndarray, step: int) -> np.ndarray:
    return np.stack([shrink(band, step) for band in bands])


def enlarge(image: np.ndarray, step: int, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `shrink`, interpolated. It looks one small pixel to each side."""
    if step > 1:
        image = cv2.resize(image, (image.shape[1] * step, image.shape[0] * step), interpolation=cv2.INTER_LINEAR)
    return image[: shape[0], : shape[1]]


def blur_reach(sigma: float) -> int:
    return math.ceil(2.5 * sigma)


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian that looks no further than `blur_reach`."""
    return cv2.GaussianBlur(image, (2 * blur_reach(sigma) + 1,) * 2, sigma) if sigma > 0 else image


def step_within(pixels: float, most: int = 8) -> int:
    """The largest step that is no more than `pixels`."""
    return min(2 ** int(math.log2(max(pixels, 1))), most)
