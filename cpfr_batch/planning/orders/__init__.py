"""Decide how much to order, by periodic review of simulated demand with lost sales.

The modules share these terms:

- A point is a stocking point: one SKU in one store or distribution centre.
- Days are counted from today, which is day 0. Edges are sorted days, and a piece is the time from
  one edge to the next.
- A window is one order's protection interval: its lead time and the review period after that.
- A path is one simulated course of demand. The futures are the paths over the whole horizon,
  through which the later orders are followed.

`replenishment.replenish` plans a batch. It uses `simulation` for demand and stock, `sizing` for one
order, and `plan` for all the orders of the stocks that share a calendar.
"""
