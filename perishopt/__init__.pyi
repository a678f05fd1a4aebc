from .formulations import *
from .runners import *
