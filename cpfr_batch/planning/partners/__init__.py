"""Bringing the partners' forecasts into the consensus. `consensus.py` is the way in.

Four tests keep a partner's mistake out of an order:

| Word | Is said of | Means | What follows |
|---|---|---|---|
| off | A whole file | Far from the partner's own record | Its last good file stands in |
| far | A whole file | Far from the models, with no record yet | It gets no weight |
| far out | One number | Beyond `far_out` times the models | It is bounded, unless trusted |
| absurd | One number | Many times the largest sale | It is bounded, or left out |
"""
