"""The field's standard measures, jumps, the intraday profile and the noise's memory."""
