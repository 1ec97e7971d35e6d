"""The `trend` model.

The signals are mixed into a few directions that carry wear. In each, a unit runs from a level of
its own when new to one at failure, along a curve that steepens with age. Around that it wanders,
and each reading adds measurement noise. The history gives the joint law of those levels, of the
steepness and of the life, as a mixture of failure modes. A unit's readings then give its life.
"""
