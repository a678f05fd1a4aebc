from perishopt.formulations.item import Item
