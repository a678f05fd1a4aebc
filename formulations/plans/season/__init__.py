"""Season plans: unequal cycles under demand that fades over the calendar."""
