from perishopt.formulations import *
from perishopt.runners import *
