"""Each decoder has the folder of its name here, beside the parts that they share."""
