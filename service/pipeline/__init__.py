"""Turns a batch of readings into stored state, events and alarms. Every command runs this.

`plant.Pipeline` opens the transaction, and hands each train's batch to its `train.TrainPipeline`. That stores
the readings, counts hours and damage (`fatigue`), runs the detectors (`vibration`), watches the speed
(`resonance`), and gives the events to the `alarm_board`. What lasts between batches is in `state`.
"""
