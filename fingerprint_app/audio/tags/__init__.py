"""What a file says about itself: names, numbers, a cover, a CUE sheet, when it was recorded."""
