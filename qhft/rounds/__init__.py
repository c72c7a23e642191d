"""Whole rounds that qhft builds itself: joint extraction, generators side by side, and Steane's method."""
